from cgtree._core.descent import Descent

class Kicks:
    def __init__(self, descent: Descent, seed: int) -> None: ...
