#!/usr/bin/env bash
# Shows that the kernels give the same bits on ARM's NEON as on this machine's AVX2 or AVX-512.
#
#   tests/arm/same_bits.sh BUILD_FOLDER
#
# It needs Debian's g++-aarch64-linux-gnu and qemu-user, and takes about a minute.
set -euo pipefail
build=$(realpath "${1:?give a build folder}")
cd "$(dirname "$0")/../.."
work=$build/arm
mkdir -p "$work/include"
# Only these of the host's headers suit any processor.
ln -sf /usr/include/{hwy,fmt,eigen3/Eigen} "$work/include"

flags=(-std=c++20 -O2 -ffp-contract=off -fno-math-errno -Wall -Wextra -Wno-psabi -DFMT_HEADER_ONLY
  -DHWY_BROKEN_EMU128=0 -Isrc -Isrc/base -Iinclude -Isrc/base/parallel/serial
  -isystem "$work/include")
arm=(aarch64-linux-gnu-g++ "${flags[@]}" -DTOOLCHAIN_MISS_SYS_AUXV_H -ffunction-sections)

printf '#include "%s.cpp"\n' simd/{dispatch,stream} problem/domain \
  parallel/{communicator,fault,row_sum,swarm,transfer} \
  methods/kinetic/{consensus,exchange,interaction} support/{memory,text,numbers,utf8} \
  "$PWD/tests/arm/digests" >"$work/rest.cpp"
mapfile -t kernels < <(grep -rl --include='*.cpp' hwy/foreach_target.h src)
objects=()
for source in "${kernels[@]}" "$work/rest.cpp"; do
  objects+=("$work/${source//\//_}.o")
  "${arm[@]}" -c "$source" -o "${objects[-1]}"
done
"${arm[@]}" -static -Wl,--gc-sections "${objects[@]}" -o "$work/on_arm"
c++ "${flags[@]}" tests/arm/digests.cpp -L"$build" -lkbo -Wl,-rpath,"$build" -o "$work/here"

"$work/here" >"$work/here.txt"
qemu-aarch64 "$work/on_arm" >"$work/on_arm.txt"
diff "$work/here.txt" "$work/on_arm.txt"
echo "All $(wc -l <"$work/here.txt") digests are the same on NEON."
