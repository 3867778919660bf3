#!/usr/bin/env bash
# Installs what is missing, builds kbo and its tests, and runs them. Arguments go to ctest:
#   tests/run.sh -L unit        tests/run.sh -R cli.checkpoints
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/../jobs/setup.sh"

install_packages "${BUILD_PACKAGES[@]}" libgtest-dev libgmock-dev librandom123-dev python3-pytest \
  gfortran strace git file dpkg-dev dataset-fashion-mnist slurmctld slurmd slurm-client munge \
  ngspice zsh

# Puts programs of conda-forge into a folder. Without them, the tests that run them are skipped.
install_programs() {
  local folder=$1 program=$2
  shift 2
  if [[ -e $folder/bin/$program ]] || ! command -v micromamba >/dev/null; then return; fi
  micromamba create --yes --quiet --prefix "$folder" --channel conda-forge "$@" >&2 ||
    echo "Could not install $*." >&2
}
install_programs "${KBO_DAKOTA:-$KBO_BUILD_DIR/dakota}" dakota dakota=6.16
install_programs "${KBO_SIMULATORS:-$KBO_BUILD_DIR/simulators}" mf6 modflow6 calculix

# The Python package is tested beside the newest of what its users have.
python=$KBO_BUILD_DIR/python-tools
if [[ ! -e $python/complete ]]; then
  install_packages python3-dev python3-venv
  /usr/bin/python3 -m venv "$python"
  "$python/bin/pip" install --quiet nanobind numpy cloudpickle tqdm h5py matplotlib scipy pandas \
    distributed mpi4py pytest
  touch "$python/complete"
fi
build_kbo -DKBO_BUILD_TESTS=ON -DKBO_BUILD_PYTHON=ON -DPython_EXECUTABLE="$python/bin/python"
ctest --test-dir "$KBO_BUILD_DIR" --output-on-failure --no-tests=error \
  --parallel "$(parallel_jobs)" "$@"
