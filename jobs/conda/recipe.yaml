# Builds the program and the C++ library of this checkout, once for each MPI in variants.yaml:
#   rattler-build build --recipe jobs/conda --channel conda-forge --output-dir build-conda
context:
  mpi_prefix: ${{ "nompi" if mpi == "nompi" else "mpi_" ~ mpi }}

package:
  name: kbo
  version: 1.2.0

source:
  path: ../..

build:
  number: 0
  string: ${{ mpi_prefix }}_h${{ hash }}_0
  skip: not linux
  script:
    - >-
      cmake -S . -B build-recipe -G Ninja $CMAKE_ARGS -DCMAKE_BUILD_TYPE=Release
      -DKBO_MPI=${{ "OFF" if mpi == "nompi" else "ON" }}
    - cmake --build build-recipe --parallel "$CPU_COUNT"
    - cmake --install build-recipe

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("cxx") }}
    - ${{ stdlib("c") }}
    - cmake >=3.22
    - ninja
    - pkg-config
  host:
    - if: mpi != "nompi"
      then: ${{ mpi }}
    - hdf5 >=1.10 ${{ mpi_prefix }}_*
    - eigen >=3.3
    - fmt >=8
    - libboost-devel >=1.71
    - libhwy >=1.0
    - muparser >=2.3.3
    - nlohmann_json >=3.9
    - xxhash >=0.8
    - zlib
  run:
    - hdf5 * ${{ mpi_prefix }}_*
    # The public headers include Eigen's.
    - eigen >=3.3
    # For kbo plot.
    - python >=3.10
    - h5py >=3.5
    - matplotlib-base >=3.5
  ignore_run_exports:
    # Only its header is used.
    from_package: [xxhash]

tests:
  - script:
      - kbo run --function ackley --dim 5 --max-evaluations 2000 --output run.h5
      - kbo plot run.h5 --output run.png

about:
  summary: Gradient-free global optimization with interacting particles, across MPI ranks
