//go:build !linux

package tun

import "errors"

var errNeedsLinux = errors.New("nodes need Linux, for its TUN interfaces: run them on a Linux host or in a virtual machine")

// Interface exists only on Linux.
type Interface struct{}

// Open says that nodes need Linux.
func Open(Config) (*Interface, error) { return nil, errNeedsLinux }

// Private says that nodes need Linux.
func Private(func() error) error { return errNeedsLinux }

func (*Interface) Read([]byte) (int, error) { return 0, errNeedsLinux }
func (*Interface) Write([]byte) error       { return errNeedsLinux }
func (*Interface) KernelDrops() int64       { return 0 }
func (*Interface) Do(func() error) error    { return errNeedsLinux }
func (*Interface) Hidden() string           { return "" }
func (*Interface) Close() error             { return nil }
