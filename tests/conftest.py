"""One build cache for the whole run, and one BLAS thread."""

import os
import shutil
import tempfile

# Set before numpy loads: the matrices are small, and xdist already uses every core.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))


def pytest_configure(config):
    # xdist workers start later and inherit the variable, so only the controller makes a folder.
    if not os.environ.get("SYMGEN_CACHE"):
        folder = os.environ["SYMGEN_CACHE"] = tempfile.mkdtemp(prefix="symgen-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
