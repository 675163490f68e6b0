"""List what the code declares, one fact a line: arguments, defaults, fields, keys and routes.

No line names a module, so code may move. A line "X requires Y" is a demand on the user, and
every other line is an offer.
"""

import dataclasses
import inspect
import json
import pkgutil
import typing
from contextlib import suppress
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

import typer
from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

import ftm_drivers
import ftm_sim
import ftm_testbed
from ftm_testbed.cli import app

#: Undocumented, and it only hands the event engine its internal parts.
_INTERNAL = {"ftm_sim.Scenario.errors"}
#: The class that validates each kind of table has no public name, but only it has these keys.
_TABLES = {
    "rig": {"devices", "mode", "path"},
    "rig.devices.*": {"host", "agent"},
    "campaign": {"sweep", "order", "rig"},
    "campaign.sweep.*": {"start", "stop", "step"},
}


def declared():
    for package in (ftm_testbed, ftm_sim, ftm_drivers):
        for name in package.__all__:
            yield from _public(f"{package.__name__}.{name}", getattr(package, name))
    yield from _command("testbed", typer.main.get_command(app))
    yield from _files()
    yield from _entry_points()


def _spell(value):
    """Spell a default so that 20 and 20.0, or a tuple and a list, are the same."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_spell, value))}]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, Path):
        return json.dumps(value.as_posix())
    return "a function" if callable(value) else json.dumps(value, default=repr)


def _public(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from _arguments(name, inspect.signature(thing).parameters.values())
        yield from _fields(f"{name}()", _hints(thing).get("return"))
    elif getattr(thing, "_is_protocol", False):
        yield from _protocol(name, thing)
    elif isinstance(thing, type):
        yield from _class(name, thing)


def _arguments(name, parameters):
    for at, one in enumerate(parameters):
        if one.name.startswith("_"):
            continue
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield f"{name} takes any {one.kind.description} argument"
            continue
        if one.kind is not one.POSITIONAL_ONLY:
            yield f"{name}({one.name})"
        if one.kind is not one.KEYWORD_ONLY:
            yield f"{name}({one.name} at {at})"
        if one.default is one.empty:
            yield f"{name} requires {one.name}"
        else:
            yield f"{name}({one.name} = {_spell(one.default)})"


def _members(cls):
    """The public methods and properties that this project gave a class."""
    own = (base for base in reversed(cls.__mro__) if base.__module__.startswith("ftm_"))
    return {
        name: member
        for base in own
        for name, member in vars(base).items()
        if not name.startswith("_") and name not in _field_names(cls)
        if inspect.isfunction(member) or isinstance(member, property | classmethod | staticmethod)
    }


def _method_arguments(method):
    return list(inspect.signature(method).parameters.values())[1:]


def _protocol(name, cls):
    """Users write these methods, so each member and each argument is a demand on them."""
    for base in cls.__mro__:
        if base.__module__.startswith("ftm_"):
            yield from (f"{name} requires {key}" for key in inspect.get_annotations(base))
    for key, member in _members(cls).items():
        yield f"{name}.{key}"
        yield f"{name} requires {key}"
        if inspect.isfunction(member):
            yield from _arguments(f"{name}.{key}", _method_arguments(member))
            yield from (f"{name}.{key} requires {one.name}" for one in _method_arguments(member))


def _class(name, cls):
    if issubclass(cls, BaseModel):
        yield from _model(name, cls)
    else:
        with suppress(ValueError):  # A plain exception has no signature.
            yield from _arguments(name, inspect.signature(cls).parameters.values())
        yield from _fields(name, cls)
    if issubclass(cls, Exception):
        yield from (f"{name} is a {base.__name__}" for base in cls.__mro__[1:-2])
    if issubclass(cls, tuple):
        yield f"{name} unpacks to {len(cls._fields)} values"
    for key, member in _members(cls).items():
        if f"{name}.{key}" not in _INTERNAL:
            yield f"{name}.{key}"
            if inspect.isfunction(member):
                yield from _arguments(f"{name}.{key}", _method_arguments(member))


def _hints(thing):
    """The annotations, without those that only a type checker can resolve."""
    unknown = {}
    while True:
        try:
            return typing.get_type_hints(thing, localns=unknown)
        except NameError as error:
            unknown[error.name] = typing.Any


def _field_names(cls):
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    return list(cls.model_fields if issubclass(cls, BaseModel) else getattr(cls, "_fields", ()))


def _fields(name, hint, above=()):
    """The fields of a result, at any depth. What a list or dict holds counts as the field."""
    for inner in typing.get_args(hint):
        yield from _fields(name, inner, above)
    if not isinstance(hint, type) or not hint.__module__.startswith("ftm_") or hint in above:
        return
    if hint in (ftm_sim.ErrorModel, ftm_sim.Scenario, ftm_sim.FtmParameters):
        yield f"{name} is a {hint.__name__}"
        return
    if issubclass(hint, BaseModel):
        hints = {key: field.annotation for key, field in hint.model_fields.items()}
    else:
        hints = _hints(hint)
    for key in _field_names(hint):
        if not key.startswith("_"):
            yield f"{name}.{key}"
            yield from _fields(f"{name}.{key}", hints[key], (*above, hint))


def _command(words, command):
    yield words
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for one in command.params:
        names = [f"argument {arguments.index(one)}"] if one in arguments else one.opts
        for name in [*names, *one.secondary_opts]:
            yield f"{words} {name}"
            yield (
                f"{words} requires {name}"
                if one.required
                else (f"{words} {name} = {_spell(one.default)}")
            )
            if one.multiple or one.nargs == -1:
                yield f"{words} {name} may be repeated"
            if one not in arguments:
                yield f"{words} {name} {'is a flag' if one.is_flag else 'takes a value'}"
            if one.envvar:
                yield f"{words} {name} is also ${one.envvar}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{words} {name}", inner)


class _WithFactories(GenerateJsonSchema):
    def get_default_value(self, schema):
        if "default_factory" in schema:
            return schema["default_factory"]()
        return super().get_default_value(schema)


def _model(name, cls):
    schema = cls.model_json_schema(schema_generator=_WithFactories)
    yield name
    yield from _schema(name, schema, schema, given=True)


def _schema(name, schema, root, given):
    """The keys of a JSON schema. Only what the user gives has defaults and demands."""
    if "$ref" in schema:
        target = root
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        if target.get("title") == "ErrorModel" and name.startswith("ftm_sim.Scenario"):
            yield f"{name} may be an ErrorModel"
        else:
            yield from _schema(name, target, root, given)
    for option in schema.get("anyOf", []) + schema.get("oneOf", []):
        yield from _schema(name, option, root, given)
    if "items" in schema:
        yield from _schema(f"{name}[]", schema["items"], root, given)
    if isinstance(schema.get("additionalProperties"), dict):
        yield from _schema(f"{name}.*", schema["additionalProperties"], root, given)
    choices = [schema["const"]] if "const" in schema else schema.get("enum", [])
    yield from (f"{name} may be {_spell(choice)}" for choice in choices)
    if "type" in schema and schema["type"] != "null":
        yield f"{name} is {schema['type'].replace('integer', 'number')}"
    yield from _properties(name, schema, root, given)


def _properties(name, schema, root, given):
    properties = schema.get("properties", {})
    for tag in ("kind", "family"):  # These tell the members of a union apart.
        if "const" in properties.get(tag, {}):
            name = f"{name}<{properties[tag]['const']}>"
    if properties:
        yield name
    for key, inner in properties.items():
        yield f"{name}.{key}"
        yield from _schema(f"{name}.{key}", inner, root, given)
        if given and key in schema.get("required", ()):
            yield f"{name} requires {key}"
        elif given and not (isinstance(inner.get("default"), dict) and inner["default"]):
            yield f"{name}.{key} = {_spell(inner.get('default'))}"


def _subclasses(cls):
    return {cls}.union(*map(_subclasses, cls.__subclasses__()))


def _files():
    for module in pkgutil.walk_packages(ftm_testbed.__path__, "ftm_testbed."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    tables = [cls for cls in _subclasses(BaseModel) if cls.__module__.startswith("ftm_")]
    for name, keys in _TABLES.items():
        for cls in tables:
            if keys <= set(cls.model_fields):
                yield from _model(name, cls)
    yield from _model("correction", _hints(ftm_testbed.learn_correction)["return"])
    yield from _model("calibration", _hints(ftm_testbed.calibrate_rig)["return"])


def _entry_points():
    for entry in distribution("ftm-testbed").entry_points:
        loaded = entry.load()
        yield f"entry point {entry.name} in {entry.group}"
        if isinstance(loaded, ftm_drivers.Driver):
            yield from (f"driver {entry.name} can be the {role}" for role in loaded.roles)
            yield from _model(f"driver {entry.name}", loaded.settings)


def routes(openapi):
    """Each route's parameters, and the fields of its request and its responses."""
    for path, methods in openapi["paths"].items():
        for method, route in methods.items():
            name = f"{method.upper()} {path}"
            query = {one["name"]: one for one in route.get("parameters", ())}
            parameters = {
                "properties": {key: one["schema"] for key, one in query.items()},
                "required": [key for key, one in query.items() if one.get("required")],
            }
            yield f"{name} query"
            yield from _schema(f"{name} query", parameters, openapi, given=True)
            yield name
            if route.get("requestBody", {}).get("required"):
                yield f"{name} requires a body"
            parts = {"body": route.get("requestBody", {}), **route["responses"]}
            for part, described in parts.items():
                if part in ("body", "422") or part.startswith("2"):
                    for media, content in described.get("content", {}).items():
                        yield f"{name} {part} is {media}"
                        schema = content.get("schema", {})
                        yield from _schema(f"{name} {part}", schema, openapi, part == "body")
