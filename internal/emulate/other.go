//go:build !linux

package emulate

import "errors"

var errNeedsLinux = errors.New("emulated radios need Linux: on this system use hilctl sim")

type endpoint struct{ address string }

type waker struct{}

func openPseudoTerminal() (*endpoint, error) { return nil, errNeedsLinux }
func (*endpoint) close() error               { return nil }
func newWaker() (*waker, error)              { return nil, errNeedsLinux }
func (*waker) wake()                         {}
func (*waker) close() error                  { return nil }
func (*Server) serve()                       {}
