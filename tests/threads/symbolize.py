#!/usr/bin/python3
"""A filter that names the frames of the monkey's stacks, and of a sanitizer's with symbolize=0.

Usage: symbolize.py [FOLDER...]    ThreadSanitizer gives only a file's name, which is looked for in these folders
"""
import functools
import itertools
import os
import re
import subprocess
import sys

BACKTRACE = re.compile(r'([./][^(]+)\((\w*)\+0x([0-9a-f]+)\) ?\[')
SANITIZER = re.compile(r' +#\d+ .*\(([^+]+)()\+0x([0-9a-f]+)\)')


@functools.cache
def name(path: str, symbol: str, offset: str) -> str:
    if symbol:
        return symbol
    path = next(filter(os.path.exists, (f'{folder}/{path}' for folder in sys.argv[1:])), path)
    if path.startswith(('/lib', '/usr/lib')) or not os.path.exists(path):
        return f'({os.path.basename(path).split(".so")[0]})'
    command = ['addr2line', '-fi', '-e', path, hex(int(offset, 16) - 1)]
    lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    places = ('/'.join(line.split()[0].split('/')[-2:]) for line in lines[1::2])
    return ' < '.join(f'{function} {place}' for function, place in zip(lines[::2], places))


def main() -> None:
    stack: list[str] = []
    for line in itertools.chain((raw.decode(errors='replace') for raw in sys.stdin.buffer), ['']):
        if match := BACKTRACE.match(line) or SANITIZER.match(line):
            frame = name(*match.groups())
            if stack[-1:] != [frame]:
                stack.append(frame)
            continue
        if stack:
            print('    ' + ' < '.join(stack))
        stack = []
        print(line, end='', flush=True)


if __name__ == '__main__':
    main()
