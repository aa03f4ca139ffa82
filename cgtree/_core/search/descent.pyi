from cgtree._core.search.view import View

class Descent:
    def __init__(self, view: View, goal: object, seed: int, portable: bool) -> None: ...
