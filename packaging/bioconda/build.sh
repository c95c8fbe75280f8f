#!/usr/bin/env bash
# RocksDB is linked statically from the locked crate's sources, because bwtdb needs exactly that version.
set -euo pipefail

export LIBCLANG_PATH=$BUILD_PREFIX/lib
export BINDGEN_EXTRA_CLANG_ARGS="--sysroot=$CONDA_BUILD_SYSROOT"
if library=$(XDG_CACHE_HOME=$SRC_DIR/cache scripts/rocksdb-library); then
  export ROCKSDB_LIB_DIR=$library ROCKSDB_STATIC=1
fi

scripts/notices
MATURIN_PEP517_ARGS=--locked "$PYTHON" -m pip install ./python --no-deps --no-build-isolation -v
