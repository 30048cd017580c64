#!/usr/bin/env python3
"""Holds docs/messages.md to the source, and prints what one has and the other lacks.

Copy reasons carry no mark that could be forgotten. Instead, every string in gst/ and
ext/ that has two adjacent words needs a row, unless it is known not to be a message:
see the tables below.
"""
import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGE = 'docs/messages.md'

# Their strings go to the debug log or to gst-inspect-1.0.
QUIET_CALLS = re.compile(r'GST_(CAT_)?(ERROR|WARNING|FIXME|INFO|DEBUG|LOG|TRACE)(_OBJECT)?|GST_CAT_LEVEL_LOG'
                         r'|v4l2io_log_call|V4L2IO_DRM(_CALL)?|V4L2IO_WATCHDOG|v4l2io_m2m_falls_back'
                         r'|v4l2io_link_enable|v4l2io_snapshot_restore_entities|set_selection|log_\w+|no_path'
                         r'|GST_PLUGIN_DEFINE|g_param_spec_\w+|\w+_metadata|v4l2io_class_describe|_Static_assert')
# They describe properties and their values, or write the debug log.
QUIET_FILES = {'gst/core/property-table.c', 'gst/v4l2/log.c', 'gst/v4l2/describe.c'}
# An array whose name begins with log_ holds words for the debug log.
QUIET_ARRAYS = re.compile(r'\blog_\w+\[\] =[^;]*;')
QUIET_TEXTS = re.compile(r'.*YCbCr.*|The gst-v4l2io developers|.* video on a .*V4L2 .*')

TOKEN = re.compile(r'''/\*.*?\*/ | //[^\n]* | '(?:\\.|[^'\\])+' | (?P<text>(?:"(?:\\.|[^"\\])*"\s*)+)
                       | (?P<call>\w*)\s*\( | (?P<end>\)) | \w+''', re.S | re.X)
PLACEHOLDER = re.compile(r'%[-#0-9.*]*(?:ll|l|z)?[a-zA-Z]|<[a-z][a-z -]*>')


def needs_row(file: str, text: str, calls: list[str], before: str) -> bool:
    if calls[-1:] in (['_'], ['N_']) or re.search(r'(reason|refusal)\s*=\s*$', before):
        return True
    if file in QUIET_FILES or QUIET_TEXTS.fullmatch(text) or any(QUIET_CALLS.fullmatch(call) for call in calls):
        return False
    if 'gst_message_new_element' in calls and text.startswith('v4l2io-'):
        return True
    return re.search(r'[A-Za-z] +[A-Za-z]', PLACEHOLDER.sub('', text)) is not None


def texts_in_file(file: str, source: str) -> Iterator[tuple[str, int]]:
    """Each text that needs a row, with its offset."""
    calls: list[str] = []
    for token in TOKEN.finditer(source):
        if token['call'] is not None:
            calls.append(token['call'])
            if token['call'].startswith('gst_message_new_'):
                kind = token['call'].removeprefix('gst_message_new_')
                # An element message is listed by its name, which the call must then spell out.
                if kind != 'element' or '"v4l2io-' not in source[token.end():].partition(';')[0]:
                    yield f'GST_MESSAGE_{kind.upper()}', token.start()
        elif token['end']:
            del calls[-1:]
        elif token['text']:
            text = re.sub(r'\\(["\\])', r'\1', ''.join(re.findall(r'"((?:\\.|[^"\\])*)"', token['text'])))
            if needs_row(file, text, calls, source[max(token.start() - 40, 0):token.start()]):
                yield text, token.start()


def texts_in_code() -> Iterator[tuple[str, str]]:
    for path in sorted(path for folder in ('gst', 'ext') for path in (ROOT / folder).rglob('*.[ch]')):
        file, source = str(path.relative_to(ROOT)), path.read_text('utf-8')
        source = QUIET_ARRAYS.sub(lambda array: '\n' * array[0].count('\n'), source)
        for text, offset in texts_in_file(file, source):
            line = source.count('\n', 0, offset) + 1
            yield text, f'{file}:{line}'


def texts_in_page() -> Iterator[tuple[str, str]]:
    """The code spans in the first cell of each row."""
    for number, line in enumerate((ROOT / PAGE).read_text('utf-8').splitlines(), 1):
        if line.startswith('| `'):
            for text in re.findall(r'`([^`]+)`', re.split(r'(?<!\\)\|', line)[1]):
                yield text.replace('\\|', '|'), f'{PAGE}:{number}'


def shape(text: str) -> str:
    return PLACEHOLDER.sub('%', text.strip())


def find_problems() -> Iterator[str]:
    in_code = {shape(text): (text.strip(), place) for text, place in texts_in_code()}
    in_page: dict[str, str] = {}
    for text, place in texts_in_page():
        if shape(text) in in_page:
            yield f'{place}: "{text}" is also at {in_page[shape(text)]}'
        elif shape(text) not in in_code:
            yield f'{place}: the code does not have "{text}"'
        in_page[shape(text)] = place
    for key, (text, place) in in_code.items():
        if key not in in_page:
            yield f'{place}: {PAGE} lacks this row:\n| `{PLACEHOLDER.sub("<name>", text)}` | |'


if __name__ == '__main__':
    sys.exit('\n'.join(find_problems()) or 0)
