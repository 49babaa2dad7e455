# Checks the core against its budget. Input: the output of `size` for the core, then the call graphs that
# gcc writes with -fcallgraph-info=su. Variables: max_flash, max_ram, and root, where the stack begins.

BEGIN { outside_frame = 128 }  # allowed for a function of the board, the application, libgcc or libc

function quoted(field,    rest) {
	rest = substr($0, index($0, field ": \"") + length(field) + 3)
	return substr(rest, 1, index(rest, "\"") - 1)
}

function fail(message) {
	print message > "/dev/stderr"
	failed = 1
}

# Returns the most stack that a call of f can take.
function depth(f,    i, d, most) {
	if (f in known) return known[f]
	if (f in open || f == "__indirect_call") {
		fail("the stack has no bound: " f " is recursive or indirect")
		return 0
	}
	if (!(f in frame)) return outside_frame
	open[f] = 1
	most = 0
	for (i = 1; i <= calls[f]; i++)
		if ((d = depth(callee[f, i])) > most) most = d
	delete open[f]
	return known[f] = frame[f] + most
}

$NF ~ /\.elf$/ { flash = $1 + $2; statics = $2 + $3 }

/^node:/ && match($0, /[0-9]+ bytes \(/) {
	frame[quoted("title")] = substr($0, RSTART) + 0
	if ($0 !~ /bytes \(static\)/) fail("the stack has no bound: " quoted("title") " has a frame of varying size")
}

/^edge:/ { f = quoted("sourcename"); callee[f, ++calls[f]] = quoted("targetname") }

END {
	if (!flash || !(root in frame)) fail("the sizes or the call graphs are missing")
	stack = depth(root)
	printf "flash %d of %d bytes\n", flash, max_flash
	printf "RAM   %d of %d bytes: %d static, %d stack\n", statics + stack, max_ram, statics, stack
	if (flash > max_flash || statics + stack > max_ram) fail("the core is over its budget")
	exit failed
}
