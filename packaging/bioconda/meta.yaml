{% set version = "0.3.1" %}

package:
  name: bwtdb
  version: {{ version }}

# This builds the checkout. For Bioconda, replace `path` with the `url` and `sha256` of a release's source archive, and
# add `home` under `about`.
source:
  path: ../..

build:
  number: 0
  skip: true  # [not linux or py<311]
  run_exports:
    - {{ pin_subpackage("bwtdb", max_pin="x.x") }}

requirements:
  build:
    - {{ compiler("c") }}
    - {{ compiler("cxx") }}
    - {{ compiler("rust") }}
    - {{ stdlib("c") }}
    - cargo-about >=0.9
    - clangdev
  host:
    - python
    - pip
    - maturin >=1.9.4,<2
  run:
    - python
    - numpy >=1.23

test:
  imports:
    - bwtdb
  commands:
    - printf 'GATTACA\nTACA\n' | bwtdb build --quiet -o idx -
    - bwtdb verify --deep idx
    - python -c "import bwtdb; assert bwtdb.open('idx').count('TACA') == 2"

about:
  license: MIT
  license_family: MIT
  license_file:
    - LICENSE
    - python/LICENSE-THIRD-PARTY
  summary: The Burrows-Wheeler transform and LCP array of huge sets of reads, built in little memory

extra:
  additional-platforms:
    - linux-aarch64
