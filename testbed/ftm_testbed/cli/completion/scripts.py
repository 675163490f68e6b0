"""Write the completion script for bash, zsh or fish."""

import re
from collections.abc import Callable, Iterator
from shlex import quote

from ftm_testbed.cli.completion.offers import Command, Value

_BASH = """\
_testbed() {{
    local cur=${{COMP_WORDS[COMP_CWORD]}} prev=${{COMP_WORDS[COMP_CWORD-1]}}
    local at=testbed word words= files=
    # Bash makes three words of --option=value.
    if [[ $cur == = ]]; then
        cur=
    elif [[ $prev == = ]]; then
        prev=${{COMP_WORDS[COMP_CWORD-2]}}
    fi
    for word in "${{COMP_WORDS[@]:1:COMP_CWORD-1}}"; do
        case "$at $word" in
            {paths}) at="$at $word" ;;
        esac
    done
    case "$at/$prev:$cur" in
{cases}
    esac
    COMPREPLY=()
    for word in $words; do
        [[ $word == "$cur"* ]] && COMPREPLY+=("$word")
    done
    if [[ -z $files ]]; then
        compopt +o default 2>/dev/null
    elif [[ ${{#COMPREPLY[@]}} -gt 0 ]]; then
        compopt -o filenames 2>/dev/null
        while IFS= read -r word; do COMPREPLY+=("$word"); done < <(compgen -f -- "$cur")
    fi
    return 0
}}
complete -o default -F _testbed testbed
"""
_ZSH = """\
#compdef testbed

{functions}
if [[ $funcstack[1] == _testbed ]]; then
    _testbed "$@"
else
    compdef _testbed testbed
fi
"""
_FISH = """\
function __testbed_at
    set -l at testbed
    for word in (commandline -opc)[2..-1]
        if contains -- "$at $word" {paths}
            set at "$at $word"
        end
    end
    test "$at" = "$argv"
end

complete -c testbed -f
{lines}
"""


def _name(command: Command, joint: str = " ") -> str:
    return joint.join(["testbed", *command.path])


def _paths(root: Command) -> list[str]:
    return [quote(_name(command)) for command in root.with_all_inner() if command.path]


def _bash(root: Command) -> str:
    def case(pattern: str, value: Value) -> str:
        files = " files=1" * value.may_be_file
        return f"        {pattern}) words={quote(' '.join(value.words))}{files} ;;"

    cases = []
    for command in root.with_all_inner():
        name = _name(command)
        for option in command.options:
            if option.value is not None:
                patterns = (quote(f"{name}/{flag}:") + "*" for flag in option.flags)
                cases.append(case(" | ".join(patterns), option.value))
        flags = tuple(flag for option in command.options for flag in option.flags)
        inner = Value(tuple(one.path[-1] for one in command.inner))
        cases.append(case(f"{quote(f'{name}/')}*:-*", Value(flags)))
        cases.append(case(f"{quote(f'{name}/')}*", command.argument or inner))
    return _BASH.format(paths=" | ".join(_paths(root)), cases="\n".join(cases))


def _zsh_action(value: Value) -> str:
    steps = [f"compadd {' '.join(value.words)}"] * bool(value.words) + [
        "_files"
    ] * value.may_be_file
    return f"{{{'; '.join(steps)}}}" if steps else " "


def _zsh_function(command: Command) -> Iterator[str]:
    specs = []
    for option in command.options:
        meaning = re.sub(r"[][\\:]", r"\\\g<0>", option.meaning)
        takes = "" if option.value is None else f":value:{_zsh_action(option.value)}"
        specs += [f"*{flag}{'=' * bool(takes)}[{meaning}]{takes}" for flag in option.flags]
    if command.inner:
        specs += ["1:command:->command", "*::argument:->argument"]
    elif command.argument is not None:
        specs.append(f"*:argument:{_zsh_action(command.argument)}")
    function = f"_{_name(command, '_')}"
    yield f"{function}() {{"
    yield "    local curcontext=$curcontext state state_descr line"
    yield " \\\n        ".join(["    _arguments -C", *map(quote, specs)])
    if command.inner:
        yield "    local -a inner=("
        yield from (f"        {quote(f'{one.path[-1]}:{one.meaning}')}" for one in command.inner)
        yield "    )"
        yield "    case $state in"
        yield "        command) _describe command inner ;;"
        yield f"        argument) (( $+functions[{function}_$line[1]] )) && {function}_$line[1] ;;"
        yield "    esac"
    yield "}\n"


def _zsh(root: Command) -> str:
    lines = (line for command in root.with_all_inner() for line in _zsh_function(command))
    return _ZSH.format(functions="\n".join(lines))


def _fish_value(value: Value) -> str:
    words = f" -a {quote(' '.join(value.words))}" * bool(value.words)
    return (" -F" if value.may_be_file else " -f") + words


def _fish(root: Command) -> str:
    lines = []
    for command in root.with_all_inner():
        start = f"complete -c testbed -n '__testbed_at {_name(command)}'"
        lines += [f"{start} -a {one.path[-1]} -d {quote(one.meaning)}" for one in command.inner]
        for option in command.options:
            flags = "".join(f" -l {flag[2:]}" for flag in option.flags if flag.startswith("--"))
            takes = "" if option.value is None else f" -r{_fish_value(option.value)}"
            lines.append(f"{start}{flags}{takes} -d {quote(option.meaning)}")
        if command.argument is not None:
            lines.append(start + _fish_value(command.argument))
    return _FISH.format(paths=" ".join(_paths(root)), lines="\n".join(lines))


SCRIPTS: dict[str, Callable[[Command], str]] = {"bash": _bash, "zsh": _zsh, "fish": _fish}
