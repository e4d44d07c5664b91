"""Choose the layout of a MATLAB file."""

import neo

from neo_ai2.io._recording import Recording, Request
from neo_ai2.io.readers.matlab import abfload, arrays, axograph, ced, labchart, patchmaster, winwcp
from neo_ai2.io.readers.matlab.variables import variables_of
from neo_ai2.io.readers.through_neo import from_blocks

# Each has `recognise(variables, request)`, which gives None for a file of another layout.
LAYOUTS = (labchart, patchmaster, ced, axograph, abfload, winwcp)


def read(request: Request) -> Recording:
    variables = variables_of(request.path)
    if isinstance(block := variables.get("block"), dict) and "segments" in block:
        return from_blocks([neo.io.NeoMatlabIO(str(request.path)).read_block()])
    for layout in LAYOUTS:
        recording: Recording | None = layout.recognise(variables, request)
        if recording is not None:
            return recording
    return arrays.from_variables(variables, request)
