#!/bin/sh
# Packs a folder that proves kinsweep on another machine's GPU. Usage: pack.sh KINSWEEP FOLDER
set -eu
binary=$(realpath "$1")
rm -rf "$2/bin" "$2/lib" "$2/benches" "$2/configs" "$2/tests"
mkdir -p "$2/bin" "$2/lib/loaders"
kit=$(realpath "$2")
cd "$(dirname "$0")/../.."

# Copies the libraries that $1 needs into $2, apart from the C library's, which every system has.
copy_needs() {
    ldd "$1" | awk '$2 == "=>" { print $3 }' | grep -Ev '/lib(c|m|dl|rt|pthread|resolv|gcc_s)\.so' |
        xargs -r cp -t "$2"
}

strip -o "$kit/bin/kinsweep" "$binary"
copy_needs "$binary" "$kit/lib"
# NVIDIA's Vulkan driver needs the last two, even without a display.
for name in libvulkan.so.1 libEGL.so.1 libXext.so.6; do
    library=$(/sbin/ldconfig -p | awk -v name="$name" '$1 == name { print $NF; exit }')
    cp "$library" "$kit/lib/loaders"
    copy_needs "$library" "$kit/lib/loaders"
done
cp --parents -r configs benches/sweeps benches/peers/*.py benches/peers/*.cu benches/kit/*.py \
    tests/validations.txt tests/fixtures/flicker.csv "$kit"
cp benches/kit/kinsweep benches/kit/prove LICENSE "$kit"

echo "Packed $2, $(du -sm "$kit" | cut -f 1) MiB. Copy it to the machine, and run its ./prove."
