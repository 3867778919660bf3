#!/usr/bin/env bash
# Builds the Python package's sdist, and from that a wheel that needs no MPI, HDF5 or compiler:
#   jobs/wheel.sh [FOLDER]        by default build-wheel/dist
# PYTHON names the Python that the wheel is for. The script needs Debian or Ubuntu, and the wheel
# runs on any Linux as new as this one.
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"

work=$KBO_SOURCE/build-wheel
dist=$(realpath -m "${1:-$work/dist}")
install_packages "${LIBRARY_PACKAGES[@]}" libhdf5-dev python3-dev python3-venv

# Debian's shared HDF5 would bring curl, OpenSSL, Kerberos and more, for a driver that kbo never
# uses. From the archive, the linker takes only what is called. That was compiled for programs and
# expects stdout and stderr to lie in the same file as its code, so it gets copies of the two.
make_hdf5_archive() {
  objcopy --redefine-sym stdout=hdf5_stdout --redefine-sym stderr=hdf5_stderr \
    "$(cc -print-file-name=libhdf5_serial.a)" "$1"
  cc -fPIC -x c -c -o "$1.o" - <<'END'
#include <stdio.h>
FILE *hdf5_stdout, *hdf5_stderr;
__attribute__((constructor)) static void copy(void) { hdf5_stdout = stdout; hdf5_stderr = stderr; }
END
  ar rs "$1" "$1.o"
}

# Gives an unpacked wheel the licences of the libraries that it bundles or has compiled in.
add_licences() {
  local folder library name package
  local packages=(libhdf5-dev libeigen3-dev libxxhash-dev nlohmann-json3-dev)
  # Boost's Math and Random are headers, in a package whose name has Boost's version.
  package=$(dpkg-query --search /usr/include/boost/version.hpp)
  packages+=("${package%%:*}")
  folder=$(echo "$1"/kbo-*.dist-info)/licenses
  mkdir -p "$folder"
  for library in "$1"/kbo.libs/*; do
    # auditwheel has put a hash into its name.
    name=$(basename "$library" | sed -E 's/-[0-9a-f]{8}//')
    package=$(dpkg-query --search "*/$name")
    packages+=("${package%%:*}")
  done
  for package in "${packages[@]}"; do cp "/usr/share/doc/$package/copyright" "$folder/$package"; done
  # These refer to the longer texts by their paths.
  grep -ohE '/usr/share/common-licenses/[A-Za-z0-9.-]*[A-Za-z0-9]' "$folder"/* | sort -u |
    xargs cp -t "$folder"
  cat "$work"/tools/lib/*/site-packages/nanobind-*.dist-info/licenses/LICENSE >"$folder/nanobind"
}

rm -rf "$work"/{tools,raw,source,repaired}
"${PYTHON:-python3}" -m venv "$work/tools"
PATH=$work/tools/bin:$PATH
pip install --quiet auditwheel build nanobind patchelf scikit-build-core wheel

# Fixed folders let a compiler cache serve the next build.
python -m build --no-isolation --sdist --outdir "$work/raw" "$KBO_SOURCE/src/python"
mkdir -p "$work/source" "$dist"
tar -xf "$work"/raw/*.tar.gz --strip-components=1 -C "$work/source"
make_hdf5_archive "$work/source/libhdf5.a"
# HDF5's symbols stay hidden, so that they cannot clash with h5py's.
KBO_MPI=OFF LDFLAGS="${LDFLAGS:-} -Wl,--exclude-libs,libhdf5.a" \
  CMAKE_BUILD_PARALLEL_LEVEL=$(parallel_jobs) python -m build --no-isolation --wheel \
  --config-setting "cmake.define.HDF5_C_LIBRARY_hdf5=$work/source/libhdf5.a" \
  --config-setting build-dir=build --outdir "$work/raw" "$work/source"

# This copies the shared libraries in, under names that cannot clash with other packages'.
auditwheel repair --wheel-dir "$work/repaired" "$work"/raw/*.whl
wheel unpack --dest "$work/repaired" "$work"/repaired/*.whl
unpacked=$(echo "$work"/repaired/kbo-*/)
add_licences "$unpacked"
wheel pack --dest-dir "$dist" "$unpacked"
cp "$work"/raw/*.tar.gz "$dist"
ls -l "$dist"
