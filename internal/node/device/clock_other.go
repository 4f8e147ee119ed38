//go:build !linux

package device

import "time"

var origin = time.Now()

// Now returns a time that never steps back. Only on Linux do all the programs of a host share it.
func Now() time.Duration { return time.Since(origin) }
