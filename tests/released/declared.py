"""Collect the names that the code declares: commands, signatures, and the keys of files."""

import dataclasses
import inspect
import typing
from collections import defaultdict

import typer
from pydantic import TypeAdapter

import nocistation
from nocistation import drivers
from tests.released import internals
from tests.released.compatibility import INSIDE, REQUIRED

ROLES = {
    "stimulator": drivers.StimulatorDriver,
    "amplifier": drivers.AmplifierDriver,
    "trigger": drivers.TriggerDriver,
    "buttons": drivers.ButtonsDriver,
}


def commands():
    """Every command, with its options by spelling and its arguments by position."""
    return dict(_command("nocistation", typer.main.get_command(internals.typer_application())))


def _command(name, command):
    yield name, set()
    context = command.context_class(command, **command.context_settings)
    position = 0
    for parameter in command.get_params(context):
        if parameter.param_type_name == "argument":
            position += 1
            spellings = [f"argument {position}"]
        else:
            spellings = sorted([*parameter.opts, *parameter.secondary_opts])
        is_flag = getattr(parameter, "is_flag", False)
        traits = {"flag" if is_flag else f"takes {abs(parameter.nargs)}"}
        if parameter.multiple or parameter.nargs == -1:
            traits.add("repeatable")
        if parameter.required:
            traits.add(REQUIRED)
        for spelling in spellings:
            yield name + INSIDE + spelling, traits
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", subcommand)


def python_api():
    """The names in `nocistation.__all__`, with their members and parameters."""
    return dict(_exported(nocistation, examples={}))


def driver_api():
    """The names in `nocistation.drivers`, and the calls that each kind of device must answer."""
    room = internals.new_room()
    with drivers.SerialEmulator() as serial_emulator, drivers.TcpEmulator() as tcp_emulator:
        examples = {"Room": room, "SerialEmulator": serial_emulator, "TcpEmulator": tcp_emulator}
        names = dict(_exported(drivers, examples))
    names.update(_function(f"Room{INSIDE}clock{INSIDE}now", room.clock.now))
    for role, driver in ROLES.items():
        names[f"{role} device"] = set()
        device = typing.get_type_hints(driver.build)["return"]
        for call, function in inspect.getmembers(device, inspect.isfunction):
            if not call.startswith("_"):
                names.update(_function(f"{role} device{INSIDE}{call}", function))
                names[f"{role} device{INSIDE}{call}"].add(REQUIRED)
    return names


def _exported(module, examples):
    """`examples` holds an instance of each class whose attributes are set by its constructor."""
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isclass(value):
            yield from _class(name, value, examples.get(name))
        elif callable(value):
            yield from _function(name, value)
        else:
            yield name, set()


def _class(name, cls, example):
    bases = {f"is a {base.__name__}" for base in cls.__mro__[1:-1] if _is_public(base)}
    yield name, {"class", *bases}
    constructor_module = getattr(cls.__init__, "__module__", "")
    # Only the rig makes a Room, so its constructor is internal.
    if constructor_module.startswith("nocistation") and cls is not drivers.Room:
        yield from _function(f"{name}{INSIDE}()", cls)
    if dataclasses.is_dataclass(cls):
        for field, annotation in typing.get_type_hints(cls).items():
            yield name + INSIDE + field, _literal_values(annotation)
    members = {member for base in cls.__mro__ if _is_ours(base) for member in vars(base)}
    members |= set(vars(example)) if example else set()
    members -= set(getattr(cls, "__dataclass_fields__", ()))
    for member in sorted(members):
        if member.startswith(("_", "model_")) and member not in ("__enter__", "__exit__"):
            continue
        value = getattr(cls, member, None)
        if inspect.isfunction(value) and not member.startswith("_"):
            yield from _function(name + INSIDE + member, value)
        else:
            yield name + INSIDE + member, {"attribute"}


def _is_ours(cls):
    return cls.__module__.startswith("nocistation")


def _is_public(cls):
    if _is_ours(cls):
        return cls.__name__ in (*nocistation.__all__, *drivers.__all__)
    return cls.__module__ == "builtins" or cls.__name__ == "BaseModel"


def _literal_values(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return {f"may be {value!r}" for value in typing.get_args(annotation)}
    return {value for part in typing.get_args(annotation) for value in _literal_values(part)}


def _function(name, function):
    is_abstract = getattr(function, "__isabstractmethod__", False)
    yield name, {"callable", REQUIRED} if is_abstract else {"callable"}
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters, 1):
        if parameter.kind is parameter.VAR_KEYWORD:
            (keywords,) = typing.get_args(parameter.annotation)  # Unpack[a TypedDict]
            for keyword in keywords.__annotations__:
                required = {REQUIRED} if keyword in keywords.__required_keys__ else set()
                yield name + INSIDE + keyword, {"keyword", *required}
        else:
            yield name + INSIDE + parameter.name, _parameter_traits(parameter, position)


def _parameter_traits(parameter, position):
    traits = set()
    if parameter.kind is not parameter.KEYWORD_ONLY:
        traits.add(f"position {position}")
    if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
        traits.add("keyword")
    if parameter.default is parameter.empty:
        traits.add(REQUIRED)
    elif type(parameter.default) in (int, float):
        traits.add(f"default {parameter.default:g}")
    elif not callable(parameter.default):  # a default callback has an internal name
        traits.add(f"default {parameter.default!r}")
    return traits


def file_keys():
    """The keys and enumerated values of protocol, rig, person and key files."""
    models = dict(internals.FILE_MODELS)
    for role in ROLES:
        for name, model in internals.driver_models(role).items():
            models[f"{role} driver {name}"] = model
    return _keys_of(models)


def analysis_options():
    """Each analysis method and cohort test, with its options and their enumerated values."""
    models = {f"method {name}": model for name, model in internals.method_options().items()}
    models |= {f"test {name}": model for name, model in internals.cohort_test_options().items()}
    return _keys_of(models)


def log_entries():
    """Each `kind` in a session's log, with its fields and their enumerated values."""
    return _keys_of(internals.log_entry_classes())


def built_in_names():
    """The library's protocols, and other names that a user picks from a built-in list."""
    groups = {"protocol": nocistation.list_protocols(), **internals.built_in_names()}
    return {f"{group} {name}": set() for group, names in groups.items() for name in names}


def _keys_of(models):
    names = defaultdict(set)
    for name, model in models.items():
        schema = TypeAdapter(model).json_schema()
        _add_keys(names, name, schema, definitions=schema.get("$defs", {}))
    return dict(names)


def _add_keys(names, name, schema, definitions, enclosing=()):
    """Walk a JSON Schema. The tables of a union are told apart by their `kind` and `method`."""
    if reference := schema.get("$ref"):
        if reference not in enclosing:
            definition = definitions[reference.rpartition("/")[2]]
            _add_keys(names, name, definition, definitions, (*enclosing, reference))
        return
    values = [schema["const"]] if "const" in schema else schema.get("enum", [])
    names[name] |= {f"may be {value!r}" for value in values}
    inner = [(name, each) for each in (*schema.get("anyOf", ()), *schema.get("oneOf", ()))]
    inner += [(name, each) for each in (schema.get("items"), *schema.get("prefixItems", ()))]
    inner.append((name, schema.get("propertyNames")))
    inner.append((f"{name}{INSIDE}*", schema.get("additionalProperties")))
    for table in _table_names(name, schema):
        names[table] |= set()
        for key, value in schema["properties"].items():
            inner.append((table + INSIDE + key, value))
            if key in schema.get("required", ()):
                names[table + INSIDE + key].add(REQUIRED)
    for inner_name, inner_schema in inner:
        if isinstance(inner_schema, dict):
            _add_keys(names, inner_name, inner_schema, definitions, enclosing)


def _table_names(name, schema):
    if "properties" not in schema:
        return []
    names = [name]
    for key in ("kind", "method"):
        tag = schema["properties"].get(key, {})
        values = [tag["const"]] if "const" in tag else tag.get("enum", [])
        if values and name.startswith("protocol"):
            names = [f"{each} {value}" for each in names for value in values]
    return names
