"""The one compiled module. Where it cannot be built, numpy does its work."""

import numpy
from setuptools import Extension, setup

machine = Extension(
    "truthshare_protocol.kernel._machine",
    ["protocol/truthshare_protocol/kernel/_machine.c"],
    include_dirs=[numpy.get_include()],
    extra_compile_args=["-O3"],
    optional=True,
)

setup(ext_modules=[machine])
