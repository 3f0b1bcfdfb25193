"""The output of electronic-structure programs. dft_registry.py lists them.

Most outputs must be read from the top, as a step depends on what came before it. Those are parsed once, into a
temporary file: see output_reader.py, and log_reader.py for the ones that go line by line. The others (ABACUS, CP2K,
cp.x, PWmat, SIESTA) are cut into the text of each frame, and only the wanted frames are parsed: see ../sections.py.
"""
