package doctor

import "golang.org/x/sys/unix"

// clockSynced asks the kernel. With no mode set, adjtimex changes nothing.
func clockSynced() (bool, error) {
	state, err := unix.Adjtimex(new(unix.Timex))
	return state != unix.TIME_ERROR, err
}
