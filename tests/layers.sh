#!/bin/sh
# Runs every model under Vulkan's validation layers, which must find nothing.
# Usage: tests/layers.sh KINSWEEP
set -eu
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT

# The layers write what they find to stdout. They also announce themselves, as information.
cat >"$folder/vk_layer_settings.txt" <<END
khronos_validation.report_flags = error,warn,info
khronos_validation.enables = VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT
END
status=0
WGPU_BACKEND=vulkan VK_INSTANCE_LAYERS=VK_LAYER_KHRONOS_validation VK_LAYER_SETTINGS_PATH=$folder \
    "$(dirname "$0")/drivers.sh" "$1" >"$folder/log" 2>&1 || status=$?

if [ $status != 0 ] || grep -Eq 'Validation (Error|Warning)' "$folder/log"; then
    cat "$folder/log"
    exit 1
fi
if ! grep -q 'Validation Layer Active' "$folder/log"; then
    echo "The validation layers did not load." >&2
    exit 1
fi
echo "The validation layers found nothing."
