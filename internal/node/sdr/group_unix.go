//go:build unix

package sdr

import "syscall"

// ownGroup keeps the terminal's Ctrl-C from the modem, so that hilctl can silence it and close its device.
func ownGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
