"""The base of every table in a scenario: frozen, strictly typed, and closed to unknown keys."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from v2x_sim.errors import suggestion


def _fold(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) and ":" not in value else value


AnyCase = BeforeValidator(_fold)
"""Marks a keyword that may be typed in any case."""

Position = Annotated[float, Field(ge=-1e7, le=1e7)]  # m
PLUGIN = r"[A-Za-z_][\w.]*:[A-Za-z_]\w*"
MethodName = Annotated[str, AnyCase, Field(pattern=f"^(game|solo|idm|fifo|{PLUGIN})$")]


class Table(BaseModel):
    """A TOML table."""

    model_config = ConfigDict(
        frozen=True,
        strict=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}; {suggestion(str(key), cls.model_fields)}")
        return data
