from cgtree._core.search.descent import Descent

class Kicks:
    def __init__(self, descent: Descent, seed: int) -> None: ...
