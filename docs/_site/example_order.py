"""The order of the gallery."""

FIRST = ["letters", "conversation", "mother_and_child", "blinks", "poor_result"]


def place(file: str) -> tuple[int, str]:
    """An example that is not listed comes last."""
    name = file.removeprefix("plot_").removesuffix(".py")
    return (FIRST.index(name) if name in FIRST else len(FIRST)), name
