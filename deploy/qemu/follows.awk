# Compares the edges of a pin ("seconds level", the first file) with the schedules (the second).
# startup is in seconds. An emulated processor is slow, so an edge may be 0.15 s off.
function field(name, from) {
	from = substr(from, index(from, "\"" name "\":") + length(name) + 3)
	return from / 1e6
}
function abs(x) { return x < 0 ? -x : x }
function median(list, n,    i, j, x) {
	for (i = 2; i <= n; i++)
		for (j = i; j > 1 && list[j - 1] > list[j]; j--) { x = list[j]; list[j] = list[j - 1]; list[j - 1] = x }
	return list[int((n + 1) / 2)]
}

NR == FNR { if ($2) rise[++pulses] = $1; else fall[pulses] = $1; next }

{
	wpt = substr($0, index($0, "\"wpt\":"))
	on = field("start_unix_us", $0) + field("start_us", wpt) - startup
	span = field("length_us", wpt) + startup
	if (++frames == 1 || span < shortest) shortest = span
	if (span > longest) longest = span
	for (i = 1; i <= pulses; i++)
		if (abs(rise[i] - on) < 0.15 && abs(fall[i] - on - span) < 0.15)
			error[++matched] = abs(fall[i] - rise[i] - span)
}

END {
	printf "  %d of %d pulses, of %.2f to %.2f s, are as scheduled; the median error of their length is %.1f ms\n",
		matched, frames, shortest, longest, 1000 * median(error, matched)
	exit !(frames >= 10 && matched >= 0.8 * frames && longest - shortest > 0.4)
}
