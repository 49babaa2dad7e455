#!/usr/bin/env bash
# Sourced by image and run.

# machine SECONDS DIR KERNEL_ARGS QEMU_ARG... runs the kernel in DIR on the drive named disk, until it
# powers off or panics. The guest has no network card, and its console is standard output.
machine() {
	local seconds=$1 dir=$2 args=$3
	shift 3
	timeout --foreground "$seconds" qemu-system-aarch64 -machine virt -cpu cortex-a53 -m 1024 -nic none \
		-display none -monitor none -serial stdio -no-reboot -device virtio-blk-device,drive=disk \
		-kernel "$dir/vmlinuz" -initrd "$dir/initrd" \
		-append "console=ttyAMA0 quiet panic=-1 cryptomgr.notests $args" "$@" </dev/null
}
