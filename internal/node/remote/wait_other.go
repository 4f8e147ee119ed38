//go:build !linux

package remote

import "time"

func waitToRead(_ int, most time.Duration) { time.Sleep(most) }
