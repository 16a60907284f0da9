"""Runs what `derive` prints in the real compiler, interpreter or parser of each language."""

import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest

from femverify.cases.languages.printing import LANGUAGES

INPUT_FILES = ("muparser", "fparser", "exprtk", "ufl")
RUNNABLE = ("python", "c", "c++", "fortran", "freefem", "matlab", *INPUT_FILES)
_READ_LINES = """
#include <cstdio>
#include <iostream>
#include <sstream>
#include <string>
#include <vector>
%s
int main() {
  for (std::string text, line; getline(std::cin, text) && getline(std::cin, line);) {
    std::vector<std::string> names;
    std::vector<double> values;
    std::istringstream pairs(line);
    std::string name;
    for (double value; pairs >> name >> value;) names.push_back(name), values.push_back(value);
    %s
  }
}
"""
_PARSERS = {
    "muparser": (
        "#include <muParser.h>",
        """try {
          mu::Parser parser;
          for (size_t n = 0; n < names.size(); n++) parser.DefineVar(names[n], &values[n]);
          parser.SetExpr(text);
          printf("%.17g ", parser.Eval());
        } catch (mu::ParserError &error) { std::cerr << error.GetMsg(); return 1; }""",
    ),
    # As in libMesh: with its constants, and optimised.
    "fparser": (
        "#include <fparser.hh>",
        """FunctionParser parser;
        parser.AddConstant("NaN", 0), parser.AddConstant("pi", 0), parser.AddConstant("e", 0);
        std::string list;
        for (auto &own : names) list += (list.empty() ? "" : ",") + own;
        if (parser.Parse(text, list) >= 0) { std::cerr << parser.ErrorMsg(); return 1; }
        parser.Optimize();
        printf("%.17g ", parser.Eval(values.data()));
        if (parser.EvalError()) { std::cerr << "undefined: " << text; return 1; }""",
    ),
}


def values_in(language, folder, code, calls):
    """The value of each call, which is a formula's name and its arguments by name. Skips without the language."""
    if language in ("python", "ufl"):
        return _in_python(language, code, calls)
    if language in INPUT_FILES:
        formulas = dict(line.split(" = ", 1) for line in code.splitlines() if not line.startswith("#"))
        return parsed(language, [(formulas[name], arguments) for name, arguments in calls])
    return _in_program(language, folder, code, calls)


def parsed(language, expressions):
    """The value of each pair of an expression and its variables."""
    if language == "exprtk":
        cexprtk = pytest.importorskip("cexprtk")
        return [cexprtk.evaluate_expression(text, variables) for text, variables in expressions]
    lines = [f"{text}\n{' '.join(f'{k} {v!r}' for k, v in variables.items())}\n" for text, variables in expressions]
    return _numbers([Path(_parser(language).name) / "a.out"], input="".join(lines))


@cache
def _parser(language):
    folder, header = tempfile.TemporaryDirectory(), _PARSERS[language][0]
    _need("g++")
    if subprocess.run(["g++", "-E", "-xc++", "-"], input=header, text=True, capture_output=True).returncode:
        folder.cleanup()
        pytest.skip(f"needs lib{language}-dev")
    _numbers(["g++", "-xc++", "-", f"-l{language}"], cwd=folder.name, input=_READ_LINES % _PARSERS[language])
    return folder


def ufl_point(dim):
    """The coordinates of a mesh. UFL evaluates an expression in them when it is called with a point."""
    ufl = pytest.importorskip("ufl")
    import basix.ufl

    cell = ("interval", "triangle", "tetrahedron")[dim - 1]
    return ufl.SpatialCoordinate(ufl.Mesh(basix.ufl.element("P", cell, 1, shape=(dim,))))


def _in_python(language, code, calls):
    if language == "ufl":
        pytest.importorskip("ufl")
    exec(code, functions := {})
    if language == "python":
        return [float(functions[name](*arguments.values())) for name, arguments in calls]
    values = []
    for name, arguments in calls:
        point = tuple(arguments[x] for x in "xyz" if x in arguments)
        others = list(arguments.values())[len(point) :]
        values.append(float(functions[name](*ufl_point(len(point)), *others)(point)))
    return values


def _in_program(language, folder, code, calls):
    def call(name, arguments, real=""):
        return f"{name}({', '.join(f'{value!r}{real}' for value in arguments.values())})"

    if language in ("c", "c++"):
        steps = [f'printf("%.17g ", {call(*own)});' for own in calls]
        lines = ["#include <stdio.h>", "int main(void) {", *steps, "}"]
        command = ["gcc" if language == "c" else "g++", "a.c", "-lm"]
    elif language == "fortran":
        steps = ["&\n&".join(re.findall(".{1,100}", f"print *, {call(*own, 'd0')}")) for own in calls]
        lines, command = ["program main", "use formulas", *steps, "end"], ["gfortran", "a.f90", "-std=f2008"]
    elif language == "matlab":
        lines = [f"printf('%.17g ', {call(*own)});" for own in calls]
        command = ["octave", "--no-gui", "--norc", "--no-history", "--quiet", "a.m"]
    else:
        lines, command = ["cout.precision(17);"], ["FreeFem++", "-nw", "-v", "0", "a.edp"]
        for name, arguments in calls:
            lines += [f"{variable} = {value!r};" for variable, value in arguments.items()]
            lines.append(f"cout << {LANGUAGES[language].naming.functions([name])[0]} << endl;")
    _need(command[0])
    file = next(word for word in command if word.startswith("a."))
    (folder / file).write_text("\n".join([code, *lines, ""]))
    printed = _numbers(command, cwd=folder)
    return _numbers([folder / "a.out"]) if language in ("c", "c++", "fortran") else printed


def _need(program):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")


def _numbers(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, (done.stderr + done.stdout)[-2000:]
    return list(map(float, done.stdout.split()))
