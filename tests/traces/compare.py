#!/usr/bin/python3
"""Compares our ioctls with the stock elements', and the differences with the table in docs/migrating.md.

Usage: compare.py BUILD

It runs in the guest, for the test /vendors/stock-ioctls: vim2m, vicodec and vivid must be loaded.
A trace is reduced to facts that do not depend on timing: which calls are made, some of their arguments, and the order
of the first calls that change a queue.
"""
import itertools
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

MANUAL = Path(__file__).resolve().parents[2] / 'docs/migrating.md'
STOCK_PLUGINS = ('coreelements', 'multifile', 'videotestsrc', 'video4linux2')

PATTERN = 'videotestsrc pattern=black num-buffers=2 ! video/x-raw,format='
END = 'fakesink enable-last-sample=false'
# The stock codecs work on vicodec only at the driver's initial size and format, and the decoder only if the end of the
# stream does not overtake the source change event. Our encoder leaves the frames for both decoders.
PIPELINES = {
    'source': '{}src device=/dev/video8 num-buffers=2 ! '
              f'video/x-raw,format=YUY2,width=320,height=180,framerate=30/1 ! {END}',
    'sink': PATTERN + 'YUY2,width=720,height=576,interlace-mode=interleaved,framerate=25/1 ! {}sink device=/dev/video9',
    'converter': PATTERN + 'RGB,width=320,height=240,framerate=30/1 ! {}convert ! video/x-raw,format=YUY2 ! ' + END,
    'encoder': PATTERN + 'I420,width=1280,height=720,framerate=30/1 ! {0}fwhtenc ! multifilesink location={0}-%d.fwht',
    'decoder': 'multifilesrc location=v4l2io-%d.fwht ! identity sleep-time=300000 ! '
               'video/x-fwht,width=1280,height=720,framerate=30/1,colorimetry=bt709,parsed=true ! {}fwhtdec ! '
               'video/x-raw,format=I420 ! ' + END,
}

ORDERED = ('S_FMT', 'S_PARM', 'S_SELECTION', 'REQBUFS', 'QBUF', 'STREAMON', 'STREAMOFF')
PER_QUEUE = ORDERED + ('CREATE_BUFS', 'EXPBUF', 'PREPARE_BUF')
# Calls, and the arguments that make a fact by being other than zero.
ARGUMENTS = {'S_FMT': ('colorspace', 'bytesperline', 'sizeimage'), 'REQBUFS': ('flags',)}
MEMORIES = {'2': 'USERPTR', '4': 'DMABUF'}

Difference = tuple[str, str, str]  # the element, who makes the call, and the fact


def describe(name: str, arguments: str) -> tuple[str, list[str]]:
    """Returns the call with its queue, and the facts about its arguments."""
    fields = dict(re.findall(r'(\w+)=(\w+)', arguments))
    if name in ('S_CTRL', 'S_EXT_CTRLS'):
        return name, [f'{name} {control}' for control in re.findall(r'0x[0-9a-f]{6}\b', arguments)]
    if name not in PER_QUEUE:
        return name, []

    call = f"{name} {'output' if fields.get('type', fields.get('value')) == '2' else 'capture'}"
    if name in ('REQBUFS', 'CREATE_BUFS') and 'count' not in fields:
        return f"{name} 0 {MEMORIES.get(fields['memory'], 'MMAP')}", []
    if name == 'EXPBUF' and fields.get('index') == '0xffffffff':
        return 'EXPBUF -1', []
    details = [field for field in ARGUMENTS.get(name, ()) if field in fields]
    if fields.get('memory') in MEMORIES:
        details.append(MEMORIES[fields['memory']])
    return call, [f'{call} {detail}' for detail in details]


def reduce(trace: str) -> tuple[set[str], list[str]]:
    """Returns the facts, and the first calls that change a queue in their order."""
    facts: set[str] = set()
    order: list[str] = []
    exported: set[str] = set()
    for line in trace.splitlines():
        _, path, text = line.split('\t')
        name, _, arguments = re.sub(r'^VIDIOC_| (->|=) .*', '', text).partition(' ')
        # Whether a pool grows depends on timing.
        if not path.startswith(('/dev/video', '/dev/media')) or (name == 'CREATE_BUFS' and 'count' in arguments):
            continue
        call, details = describe(name, arguments)
        if name == 'open' and int(arguments.split('=')[1], 8) & os.O_NONBLOCK:
            details.append('O_NONBLOCK')
        if call in order and name in ('S_FMT', 'REQBUFS', 'STREAMON'):
            details.append(f'{call} again')
        if name == 'REQBUFS':
            exported = {buffer for buffer in exported if buffer.split()[0] != arguments.split()[0]}
        elif call.startswith('EXPBUF') and call != 'EXPBUF -1':
            buffer = re.sub(r' flags=\w+', '', arguments)
            details += ['EXPBUF again'] * (buffer in exported)
            exported.add(buffer)
        if name in ORDERED and ' 0 ' not in call and call not in order:
            order.append(call)
        facts.update([call], details)
    return facts, order


def record(build: Path, prefix: str, pipeline: str) -> str:
    trace = Path(f'{prefix}.trace')
    trace.unlink(missing_ok=True)
    subprocess.run(['gst-launch-1.0', '-q', *pipeline.format(prefix).split()], check=True, timeout=60,
                   env=dict(os.environ, TRACE_FILE=str(trace), LD_PRELOAD=str(build / 'recorder.so')))
    return trace.read_text(errors='backslashreplace')


def observe(build: Path) -> set[Difference]:
    found = set()
    for element, pipeline in PIPELINES.items():
        ours, our_order = reduce(record(build, 'v4l2io', pipeline))
        stock, stock_order = reduce(record(build, 'v4l2', pipeline))
        for first, second in itertools.combinations([call for call in our_order if call in stock_order], 2):
            if stock_order.index(first) > stock_order.index(second):
                ours.add(f'{first} before {second}')
        found |= {(element, 'here', fact) for fact in ours - stock}
        found |= {(element, 'stock', fact) for fact in stock - ours}
    return found


def check(found: set[Difference]) -> list[str]:
    """Each call in a row must differ for one of the row's elements at least."""
    complaints = []
    unlisted = set(found)
    for calls, side, names in re.findall(r'^\| (`.*?) \| (here|stock) \| (.*?) \|', MANUAL.read_text(), re.MULTILINE):
        for fact in re.findall('`(.*?)`', calls):
            listed = {(element, side, fact) for element in (PIPELINES if names == 'all' else names.split(', '))}
            unlisted -= listed
            if not listed & found:
                complaints.append(f'listed, but no difference: `{fact}` | {side} | {names}')
    return complaints + [f'not listed: `{fact}` | {side} | {element}' for element, side, fact in sorted(unlisted)]


def use_few_plugins(build: Path) -> None:
    """Both plugins register their converters and codecs from the devices present, so they need a new scan."""
    folder = next(Path('/usr/lib').glob('*/gstreamer-1.0/libgstcoreelements.so')).parent
    Path('plugins').mkdir()
    for plugin in [folder / f'libgst{name}.so' for name in STOCK_PLUGINS] + [build / 'gst/libgstv4l2io.so']:
        Path('plugins', plugin.name).symlink_to(plugin)
    os.environ.update(GST_PLUGIN_SYSTEM_PATH=os.path.abspath('plugins'), GST_PLUGIN_PATH='', GST_REGISTRY='registry',
                      GST_REGISTRY_FORK='no')
    subprocess.run(['gst-inspect-1.0', '--exists', 'v4l2convert'], check=True,
                   env=dict(os.environ, GST_REGISTRY_UPDATE='yes'))


def main() -> None:
    build = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        use_few_plugins(build)
        complaints = check(observe(build))
    sys.exit('\n'.join([f'{MANUAL} is out of date:', *complaints]) if complaints else 0)


if __name__ == '__main__':
    main()
