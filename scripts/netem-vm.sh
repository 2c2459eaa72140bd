#!/bin/sh
# Tests the netem shaper on a host whose kernel lacks netem: boots Debian's
# kernel under QEMU, with no network device, and runs scripts/netem.yaml there.
#
# Needs Debian on amd64 with qemu-system-x86 and busybox-static. The kernel is
# downloaded and unpacked, never installed; KERNEL_DEB names a package to use
# instead. Arguments replace the experiment files to run.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
fail() {
	echo "netem-vm: $*" >&2
	exit 1
}

command -v qemu-system-x86_64 >/dev/null || fail "QEMU is missing: install qemu-system-x86"
busybox=$(command -v busybox) || fail "busybox is missing: install busybox-static"
if ldd "$busybox" >/dev/null 2>&1; then
	fail "$busybox is linked dynamically: install busybox-static"
fi
[ $# -gt 0 ] || set -- "$root/scripts/netem.yaml"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
image=$work/image
for dir in bin dev etc experiments modules proc run sys tmp; do
	mkdir -p "$image/$dir"
done
cp "$@" "$image/experiments/"
cp "$busybox" "$image/bin/busybox"
(cd "$root" && CGO_ENABLED=0 GOARCH=amd64 go build -o "$image/bin/" ./cmd/emu ./cmd/nodeagent)

if [ -z "${KERNEL_DEB:-}" ]; then
	package=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ { print $2; exit }')
	[ -n "$package" ] || fail "apt knows no linux-image-cloud-amd64: run apt-get update, or set KERNEL_DEB"
	(cd "$work" && apt-get -q download "$package")
	KERNEL_DEB=$(echo "$work"/*.deb)
fi
dpkg-deb -x "$KERNEL_DEB" "$work/kernel"
for module in veth llc stp bridge sch_netem sch_ingress cls_matchall act_mirred; do
	echo "/modules/$module.ko" >>"$image/modules/order"
	file=$(find "$work/kernel" -name "$module.ko" -o -name "$module.ko.xz")
	case $file in
	"") fail "$KERNEL_DEB has no module $module" ;;
	*.xz) "$busybox" xzcat "$file" ;;
	*) cat "$file" ;;
	esac >"$image/modules/$module.ko"
done

cat >"$image/init" <<'INIT'
#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/bin HOME=/tmp
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
echo "127.0.0.1 localhost" >/etc/hosts
while read -r module; do insmod "$module"; done </modules/order
uname -sr
cd /tmp
verdict=passed
for file in /experiments/*; do
	emu run "$file" --shaper netem --out "$(basename "$file").out" 2>&1 | cat
	grep -q '"shaper": *"netem"' "$(basename "$file").out/result.json" || verdict=failed
	grep -m1 '"status"' "$(basename "$file").out/result.json" | grep -q passed || verdict=failed
done
echo "netem-vm: $verdict"
reboot -f
INIT
chmod +x "$image/init"
(cd "$image" && find . | "$busybox" cpio -o -H newc) >"$work/initramfs"

timeout --foreground 300 qemu-system-x86_64 -accel tcg -m 768 -nodefaults -nic none -display none -serial stdio -no-reboot \
	-kernel "$work"/kernel/boot/vmlinuz-* -initrd "$work/initramfs" \
	-append "console=ttyS0 quiet panic=-1" </dev/null | tee "$work/console"
grep -q '^netem-vm: passed' "$work/console" || fail "an experiment failed in the virtual machine"
