//go:build !linux

package emulate

import "errors"

var errNeedsLinux = errors.New("emulated radios need Linux: on this system use hilctl sim")

type waker struct{}

func openTerminal(string) (endpoint, error) { return nil, errNeedsLinux }
func openUDP(string) (endpoint, error)      { return nil, errNeedsLinux }
func newWaker() (*waker, error)             { return nil, errNeedsLinux }
func (*waker) wake()                        {}
func (*waker) close() error                 { return nil }
func (*Server) serve()                      {}
