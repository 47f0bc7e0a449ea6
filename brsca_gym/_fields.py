"""What all parts of a stored file have in common: their numbers, and how their keys are read."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, model_validator

from brsca_gym._errors import suggestion

LARGEST = 1e12  # products of a few such numbers still fit in a float


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"should be a number, not {value}")
    return value


def _in_range(value: float) -> float:
    if not abs(value) <= LARGEST:
        raise ValueError(f"should be a finite number within ±{LARGEST:g}, not {value}")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean), AfterValidator(_in_range)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_not_boolean)]
Pair = tuple[Number, Number]


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def either(first: Any, second: Any, is_second: Callable[[Any], bool]) -> BeforeValidator:
    """Check a value as the one of two types that it looks like, so that an error speaks of that one alone."""
    adapters = TypeAdapter(first), TypeAdapter(second)
    return BeforeValidator(lambda value: adapters[is_second(value)].validate_python(value))


def check_format(data: Any, newest: int) -> None:
    """Refuse a file from a later release before its unknown keys are complained of."""
    version = data.get("format") if isinstance(data, Mapping) else None
    if isinstance(version, int | float) and version > newest:
        raise ValueError(f"format: {version} is newer than this release reads ({newest}); upgrade brsca-gym")


class Section(BaseModel):
    """An immutable part of a file. A null counts as absent, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        given = {key: value for key, value in data.items() if value is not None}
        for key, value in given.items():
            if key not in _keys(cls):
                raise ValueError(f"unknown key {key!r}; {suggestion(key, _keys(cls))}")
            if isinstance(value, set | frozenset):
                raise ValueError(f"{key}: should be a list, as a set has no order; use square brackets")
        return given

    def to_dict(self) -> dict[str, Any]:
        """The file's form, with defaults spelled out."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


@cache
def _keys(section: type[Section]) -> tuple[str, ...]:
    return tuple(field.alias or name for name, field in section.model_fields.items())
