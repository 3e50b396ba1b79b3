"""Users' tables: where they are, how they are read, and which rows count."""

from collections.abc import Mapping
from typing import Any, TypeAlias

Where: TypeAlias = Mapping[str, Any]


class Rows: ...
