"""Strict validation of what users write, with messages that name the key and the fix."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from ftm_drivers.errors import InputError

KeyPath = Sequence[str | int]
_MOST_PROBLEMS_SHOWN = 8


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return advice for a misspelt word: the closest choice, else all of them."""
    names = sorted(choices)
    lowered, by_lower = word.lower(), {name.lower(): name for name in names}
    keys = difflib.get_close_matches(lowered, by_lower, n=1) or [
        key for key in by_lower if lowered and key.startswith(lowered)
    ]
    close = [by_lower[key] for key in keys]
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"


def _normal_mac(text: str) -> str:
    """Return a MAC address in lower case with colons, or raise ValueError."""
    digits = re.sub("[:-]", "", text.lower())
    if not re.fullmatch("[0-9a-f]{12}", digits):
        raise ValueError(f'should be a MAC address such as "7c:df:a1:00:11:22", not {text!r}')
    return ":".join(re.findall("..", digits))


Mac = Annotated[str, AfterValidator(_normal_mac)]


class Settings(BaseModel):
    """A frozen table in which an unknown key, a wrong type or a NaN is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            unknown = [str(key) for key in data if key not in cls.model_fields]
            if unknown:
                advice = [nearest(key, cls.model_fields) for key in unknown]
                context = {"keys": unknown, "advice": advice}
                raise PydanticCustomError("unknown_keys", "unknown keys {keys}", context)
        return data


S = TypeVar("S", bound=Settings)


def validate(kind: type[S], data: object, place: Callable[[KeyPath], str]) -> S:
    """Validate `data`, or raise InputError. `place` words where a key is: file, line and name."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        problems = [line for item in error.errors() for line in _explain(item, place)]
        raise InputError("\n".join(problems[:_MOST_PROBLEMS_SHOWN])) from None


def dotted(keys: KeyPath) -> str:
    """Spell a key path as users would: `path.cables[0].length_m`."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")


def _explain(error: ErrorDetails, place: Callable[[KeyPath], str]) -> list[str]:
    keys, given, context = error["loc"], error["input"], error.get("ctx", {})
    match error["type"]:
        case "unknown_keys":
            pairs = zip(context["keys"], context["advice"], strict=True)
            return [f"{place((*keys, key))}: unknown key; {advice}" for key, advice in pairs]
        case "missing":
            problem = "this key is required; add it"
        case "value_error":
            problem = str(context["error"])
        case "model_type" | "dict_type":
            problem = f"should be a table of keys, not {given!r:.60}"
        case "list_type" if isinstance(given, dict):
            problem = f"should be a list of tables; write [[{dotted(keys)}]], with double brackets"
        case "too_short":
            problem = "should not be empty"
        case _:
            problem = f"{error['msg'].removeprefix('Input ')}, not {given!r:.60}"
    return [f"{place(keys)}: {problem}"]
