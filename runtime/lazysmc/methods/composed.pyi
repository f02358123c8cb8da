from lazysmc.option_types import Keywords, Options

__all__ = ["Keywords", "Options"]
