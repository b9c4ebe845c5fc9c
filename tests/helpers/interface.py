"""Describe offerstack's public interface, and write the record of a release.

To record a release, install it and run `python tests/helpers/interface.py [CHECKOUT]`. It reads the
manual, examples and deploy/ of that checkout, by default this one, and writes a new file in
tests/interface/released/. The records of earlier releases stay as they are.
"""

import ast
import dataclasses
import inspect
import pkgutil
import re
import sys
import tempfile
import textwrap
import tomllib
import typing
from collections import defaultdict, deque
from functools import cached_property
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel
from typer.main import get_command

import offerstack
from offerstack.cli import app
from offerstack.studies.file import KINDS

ROOT = Path(__file__).parents[2]
RECORDS = ROOT / "tests" / "interface" / "released"
HEADER = """\
# The public interface of offerstack {version}. Written by tests/helpers/interface.py; do not edit.
#
# `f->` is the class that f returns or holds, whatever its name, and `f->2` is a second such class.
# A parameter that ends in = has a default. A flag that ends in = takes a value.
"""
#: Names that the manual gives in its prose, and not in a block of code.
IN_PROSE = (
    "offerstack.ingest:ingest",
    "offerstack.interruptible:Contracts",
    "offerstack.interruptible:coordinate",
    "offerstack.overhang:measure",
    "offerstack.overhang:problems",
    "offerstack.overhang:reprice",
    "offerstack.sources.case_folder:read_case_folder",
    "offerstack.sources.case_folder:write_case_folder",
)
#: Public objects hold instances of these packages' classes, but the manual says nothing of them.
INTERNAL = ("offerstack.market.", "offerstack.solver.")
PUBLIC_WITHIN_INTERNAL = ("offerstack.market.result",)


def used_names(checkout):
    """The exported names, and all that the manual, examples and deploy/ import, as module:name."""
    names = {f"offerstack:{name}" for name in offerstack.__all__} | set(IN_PROSE)
    sources = [path.read_text("utf-8") for path in checkout.glob("examples/*.py")]
    for pattern in ("README.md", "docs/**/*.md", "examples/*.md"):
        for page in checkout.glob(pattern):
            sources += re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    for source in sources:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("offerstack"):
                names |= {f"{node.module}:{alias.name}" for alias in node.names}
    for path in checkout.glob("deploy/*.yaml"):
        entry_points = re.findall(r"entrypoint: (offerstack\S*)\.(\w+)", path.read_text("utf-8"))
        names |= {f"{module}:{name}" for module, name in entry_points}
    return sorted(names, key=lambda name: name.split(":"))


@dataclasses.dataclass(frozen=True)
class Attribute:
    """An attribute of instances, which the class itself may not have."""

    annotation: object = None


def members(cls):
    """The public methods and attributes that a class gets from offerstack's own code."""
    found = {}
    for base in reversed(cls.__mro__):
        if not base.__module__.startswith("offerstack"):
            continue
        assigned = re.findall(r"\bself\.(\w+)", inspect.getsource(base))
        found = dict.fromkeys(set(assigned) - set(dir(cls)), Attribute()) | found
        hints = typing.get_type_hints(base)
        found |= {name: Attribute(hints[name]) for name in inspect.get_annotations(base)}
        for name, value in vars(base).items():
            if isinstance(value, property | cached_property):
                getter = value.fget if isinstance(value, property) else value.func
                found[name] = Attribute(_returned(getter))
            elif name not in hints:
                is_method = inspect.isroutine(value)
                found[name] = getattr(cls, name) if is_method else Attribute()
    if issubclass(cls, BaseModel):
        found = {name: value for name, value in found.items() if not hasattr(BaseModel, name)}
    return {name: found[name] for name in sorted(found) if not name.startswith("_")}


def _returned(function):
    function = inspect.unwrap(function)
    annotation = function.__annotations__.get("return")
    holder = type("Holder", (), {"__annotations__": {"value": annotation}})
    try:
        return typing.get_type_hints(holder, function.__globals__, {})["value"]
    except NameError:  # A class that is imported only for type checkers.
        return None


def classes_of(thing):
    """The public classes that a function returns, or that an attribute or a type alias holds."""
    if inspect.isroutine(thing):
        return classes_of(_returned(thing))
    if isinstance(thing, Attribute):
        return classes_of(thing.annotation)
    if arguments := typing.get_args(thing):
        return list(dict.fromkeys(cls for each in arguments for cls in classes_of(each)))
    module = thing.__module__ if isinstance(thing, type) else ""
    is_internal = module.startswith(INTERNAL) and module not in PUBLIC_WITHIN_INTERNAL
    return [thing] if module.startswith("offerstack") and not is_internal else []


def resolve(route):
    """What a route such as `offerstack:optimise->.stacks->.widths` leads to."""
    module, name, steps = re.fullmatch(r"([\w.]+):(\w+)(.*)", route).groups()
    thing = getattr(import_module(module), name)
    for member, number in re.findall(r"\.(\w+)|->(\d*)", steps):
        thing = members(thing)[member] if member else classes_of(thing)[int(number or 1) - 1]
    return thing


def parameters(function):
    """A signature as words: each name, with = if it has a default, and Python's own / and *."""
    if typing.get_origin(function):  # A type alias.
        return []
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in inspect.signature(getattr(function, "fn", function)).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(bare))[1:-1].replace("=0", "=").replace(",", "").split()


def python_interface(names):
    """The parameters of these names, and the members of every class that they lead to."""
    signatures = {name: parameters(resolve(name)) for name in names}
    attributes, seen = {}, set()
    waiting = deque((name, resolve(name)) for name in names)
    while waiting:
        route, thing = waiting.popleft()
        if not isinstance(thing, type):
            for number, cls in enumerate(classes_of(thing), 1):
                waiting.append((f"{route}->{number if number > 1 else ''}", cls))
        elif thing not in seen:
            seen.add(thing)
            attributes[route] = list(members(thing))
            for name, member in members(thing).items():
                waiting.append((f"{route}.{name}", member))
                if not isinstance(member, Attribute):
                    signatures[f"{route}.{name}"] = parameters(member)
    return {"parameters": signatures, "members": attributes}


def flows():
    """The parameters of each Prefect flow, by the name that a server knows it by."""
    package = import_module("offerstack.flows")
    modules = [
        import_module(each.name)
        for each in pkgutil.iter_modules(package.__path__, "offerstack.flows.")
    ]
    flow = import_module("prefect").Flow
    found = [each for module in modules for each in vars(module).values() if isinstance(each, flow)]
    return {each.name: parameters(each) for each in found}


def commands(command=None, name="offerstack"):
    """Each command's numbered arguments, flags and environment variables."""
    command = command or get_command(app)
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    words = [f"{number}:{each.name.upper()}" for number, each in enumerate(arguments, 1)]
    for option in command.params:
        if option.param_type_name == "option":
            ending = "" if option.is_flag else "="
            words += [flag + ending for flag in (*option.opts, *option.secondary_opts)]
            words += [f"${option.envvar}"] if option.envvar else []
    found = {name: words}
    for word, subcommand in getattr(command, "commands", {}).items():
        found |= commands(subcommand, f"{name} {word}")
    return found


def study_keys():
    """The keys of each table of each kind of study file, and the choices that a key has."""
    found = defaultdict(list)

    def visit(annotation, table, key):
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            table = f"{table}.{key}" if table else key
            for name, field in annotation.model_fields.items():
                found[table].append(field.alias or name)
                visit(field.annotation, table, field.alias or name)
        elif typing.get_origin(annotation) is typing.Literal:
            found[table] += [f"{key}={choice}" for choice in typing.get_args(annotation)]
        else:
            for argument in typing.get_args(annotation):
                visit(argument, table, key)

    for kind in KINDS:
        visit(kind, "", f"({kind.KIND})")
    return {table: list(dict.fromkeys(keys)) for table, keys in found.items()}


def columns(store):
    """The columns of each table and view, with their types."""
    found = defaultdict(list)
    for schema, table, column, kind in store.query(
        "SELECT table_schema, table_name, column_name, data_type FROM information_schema.columns "
        "WHERE table_catalog = current_database() ORDER BY 1, 2, ordinal_position"
    ).rows():
        kind = kind.replace("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ").replace(" ", "_")
        found[f"{schema}.{table}"].append(f"{column}:{kind}")
    return found


def write_record(checkout):
    with tempfile.TemporaryDirectory() as folder:
        sections = python_interface(used_names(checkout)) | {
            "flows": flows(),
            "commands": commands(),
            "study_keys": study_keys(),
            "columns": columns(offerstack.Store.open(Path(folder) / "store.duckdb")),
        }
    version = tomllib.loads((checkout / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    lines = [HEADER.format(version=version).rstrip()]
    for section, entries in sections.items():
        lines += ["", f"[{section}]"]
        for key, words in sorted(entries.items()):
            text = " ".join(words)
            line = f"\"{key}\" = '{text}'"
            if len(line) > 100:
                wrapped = textwrap.wrap(text, 96, break_long_words=False, break_on_hyphens=False)
                line = "\n    ".join([f"\"{key}\" = '''", *wrapped]) + "'''"
            lines.append(line)
    path = RECORDS / f"{version}.toml"
    with path.open("x", encoding="utf-8", newline="\n") as file:
        file.write("\n".join(lines) + "\n")
    print(path)


if __name__ == "__main__":
    write_record(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT)
