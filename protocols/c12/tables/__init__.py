"""The tables of ANSI C12.19."""


class DeclarationError(ValueError):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")
        self.line, self.message = line, message


class Catalogue:
    """Declared tables."""


def declare(text: str = "") -> Catalogue:
    return Catalogue()
