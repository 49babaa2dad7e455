#!/bin/sh
# Prints the flash page that holds a device's key, as Intel HEX: "wpk1" and the key, at 0x0802FF80.
set -eu

fail() {
	echo "identity.sh: $1" >&2
	exit 2
}

if [ $# -ne 1 ] || [ -z "$1" ]; then
	fail "name the key's file, as in: make identity KEY_FILE=wd1.key"
fi
if [ ! -r "$1" ] || [ -d "$1" ]; then
	fail "cannot read $1"
fi

# Spaces, line ends, and the marks and zeros of UTF-8 and UTF-16 are not part of a key.
key=$(LC_ALL=C tr -d ' \t\r\n\000\357\273\277\376\377' <"$1" | LC_ALL=C tr a-f A-F)
case $key in
*[!0123456789ABCDEF]*) fail "$1 must hold only a key's 32 hexadecimal digits; wpmec init device --key-file writes one" ;;
esac
[ ${#key} -eq 32 ] || fail "$1 has ${#key} hexadecimal digits; a key has 32"

record() {
	sum=0 rest=$1
	while [ -n "$rest" ]; do
		sum=$((sum + 0x${rest%"${rest#??}"}))
		rest=${rest#??}
	done
	printf ':%s%02X\n' "$1" $((-sum & 255))
}

record 020000040802
record "14FF800077706B31$key"
record 00000001
