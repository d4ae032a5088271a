"""``dataset.pymg``, which gives every xarray dataset of pymg's its figure and its notes."""


def register_accessor() -> None:
    """Give xarray's datasets the attribute ``pymg``. For now `pymg.study` still does that."""
