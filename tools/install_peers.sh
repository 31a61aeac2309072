#!/bin/sh
# Make an environment for the benchmarks, with this checkout and each peer at its fastest:
#   tools/install_peers.sh [FOLDER]    (default: .venv-peers; needs x86-64 with AVX, and GCC)
# `python -m tools.tables draws` also compares with R's mice, if that is there: apt-get install r-cran-mice
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
folder=${1:-$checkout/.venv-peers}
requirements=$checkout/tools/peers/requirements.txt

"${PYTHON:-python3}" -m venv "$folder"
install() { "$folder/bin/python" -m pip install "$@"; }

# LIBMF is scalar without these flags. No cache, which may hold a build made without them.
flags="-O3 -march=native -DUSEAVX -DUSEOMP -fopenmp"
(
    export CFLAGS="$flags" CXXFLAGS="$flags" LDFLAGS=-fopenmp
    install --no-cache-dir --no-binary libmf --constraint "$requirements" libmf
)

# Built from source, cmfrec adds -O3 -march=native, OpenMP and link-time optimisation itself, and calls
# SciPy's OpenBLAS. Its quicker method at ranks 8 and 32 took about twice as long when linked to MKL.
install --no-cache-dir --no-binary cmfrec --requirement "$requirements"

install --editable "$checkout[plot,sklearn]"
