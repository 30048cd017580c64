#!/usr/bin/python3
"""Turns the recorder's lines into traces that are equal from run to run.

Usage: normalize.py RAW-FOLDER FOLDER

Each thread's calls are listed in order. Calls whose number or thread depends on timing are listed once each,
sorted, at the end.
"""
import itertools
import re
import sys
from collections import defaultdict
from pathlib import Path

# Whether these happen at all depends on timing.
DROPPED = re.compile(r'(VIDIOC_DQBUF|read|write).* = EAGAIN|VIDIOC_DQEVENT = ENOENT')
PER_FRAME = re.compile(
    r'VIDIOC_DQBUF|read|write|MEDIA_IOC_REQUEST_ALLOC|VIDIOC_._EXT_CTRLS in-request'
    r'|DRM_IOCTL_(PRIME_|GEM_CLOSE|MODE_(ADDFB2|RMFB|\w+_DUMB|ATOMIC flags=0x201))')


def normalize(raw: str) -> list[str]:
    threads: dict[str, list[str]] = defaultdict(list)
    unordered = set()
    streaming = set()
    for line in raw.splitlines():
        thread, path, call = line.split('\t')
        file = re.sub(r'^/dev/|^anon_inode:|^/|(?<=dmabuf):.*', '', path)
        if DROPPED.match(call):
            continue
        queue = re.match(r'VIDIOC_(STREAMON|STREAMOFF|QBUF) \w+=(\d+)', call)
        if queue and queue[1] == 'STREAMON':
            streaming.add((file, queue[2]))
        elif queue and queue[1] == 'STREAMOFF':
            streaming.discard((file, queue[2]))
        requeued = queue and queue[1] == 'QBUF' and (file, queue[2]) in streaming
        if requeued or PER_FRAME.match(call) or file in ('dmabuf', 'request'):
            call = re.sub(r' index=\d+', '', call)
            unordered.add(f'{file} ' + re.sub(r'^(\w+)(.*) ->\2$', r'\1\2', call))
        else:
            threads[thread].append(f'{file} {call}')

    lines = []
    for thread, calls in sorted(threads.items()):
        lines += ['', f'## thread {thread}']
        for call, run in itertools.groupby(calls):
            count = len(list(run))
            lines.append(call if count == 1 else f'{call} ({count} times)')
    return lines + ['', '## for each frame or buffer, in any thread'] + sorted(unordered)


def main() -> None:
    source, target = map(Path, sys.argv[1:])
    for raw in source.glob('*.raw'):
        lines = raw.with_suffix('.head').read_text().splitlines() + normalize(raw.read_text(errors='backslashreplace'))
        (target / f'{raw.stem}.txt').write_text('\n'.join(lines) + '\n')


if __name__ == '__main__':
    main()
