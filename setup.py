# SPDX-License-Identifier: MIT
"""Builds the Python package for pip, with libksync inside. mk/python.mk does so for make."""

import re
from glob import glob
from pathlib import Path

from setuptools import Extension, setup  # type: ignore[import]

(VERSION,) = re.findall(r'^PACKAGE_VERSION="(.*)"', Path("dkms.conf").read_text(), re.MULTILINE)
# Not setuptools' build/lib, which is where make puts the C library.
BUILD = "build/wheel"
Path(BUILD).mkdir(parents=True, exist_ok=True)

setup(
    version=VERSION,
    packages=["ksync"],
    package_dir={"ksync": "python/ksync"},
    package_data={"ksync": ["py.typed", "*.pyi"]},
    include_package_data=False,
    license_files=["LICENSES/MIT.txt"],
    ext_modules=[Extension(
        "ksync._native",
        sources=sorted(glob("python/extension/*.c") + glob("lib/*.c")),
        depends=glob("python/extension/*.h") + glob("lib/*.h") + glob("module/uapi/linux/*.h"),
        include_dirs=["lib", "module/uapi"],
        define_macros=[("_GNU_SOURCE", "1"), ("_FILE_OFFSET_BITS", "64"),
                       ("KSYNC_VERSION_STRING", f'"{VERSION}"')],
        extra_compile_args=["-std=gnu11", "-fno-plt", "-fvisibility=hidden"],
        py_limited_api=True,
    )],
    options={"build": {"build_base": BUILD}, "egg_info": {"egg_base": BUILD},
             "bdist_wheel": {"py_limited_api": "cp311"}},
)
