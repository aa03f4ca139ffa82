from cgtree._core.search.view import View

class Scanner:
    def __init__(self, view: View, seed: int, portable: bool) -> None: ...
