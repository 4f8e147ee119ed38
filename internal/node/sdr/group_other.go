//go:build !unix

package sdr

import "syscall"

func ownGroup() *syscall.SysProcAttr { return nil }
