package emulate

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"hilctl/internal/testbed"
	"hilctl/sim"
)

// Server is a set of emulated radios that are ready for a host.
type Server struct {
	// Addresses holds the address of each of the testbed's links.
	Addresses []string

	bench
	endpoints []endpoint
	// folder holds stable paths to the ports that are to be unplugged.
	folder  string
	started time.Time
	waker   *waker
	done    chan struct{}
}

// endpoint is the radio's end of a port.
type endpoint interface {
	address() string
	// descriptor is -1 while the port is unplugged.
	descriptor() int
	plug(in bool)
	read(into []byte) []byte
	// write loses what the host has no room for, as a UART does.
	write(data []byte)
	close() error
}

// Start opens a port for each radio, and serves them until Close.
func Start(t *testbed.Testbed, o Options) (*Server, error) {
	b, err := newBench(t, o)
	if err != nil {
		return nil, err
	}
	s := &Server{Addresses: make([]string, len(t.Radios)), bench: b, started: time.Now(), done: make(chan struct{})}
	if s.waker, err = newWaker(); err != nil {
		return nil, err
	}
	for radio, group := range b.groups {
		e, err := s.open(radio, o.UDPHost)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("cannot open a port for the radios: %w", err), s.release())
		}
		s.endpoints = append(s.endpoints, e)
		for _, link := range group {
			s.Addresses[link] = e.address()
		}
	}
	go s.serve()
	return s, nil
}

func (s *Server) open(radio int, udpHost string) (_ endpoint, err error) {
	if udpHost != "" {
		return openUDP(udpHost)
	}
	if !slices.ContainsFunc(s.faults, func(f sim.Fault) bool { return f.Kind == sim.Unplug && slices.Contains(s.groups[radio], f.Link) }) {
		return openTerminal("")
	}
	if s.folder == "" {
		if s.folder, err = os.MkdirTemp("", "hilctl-ports-"); err != nil {
			return nil, err
		}
	}
	return openTerminal(filepath.Join(s.folder, fmt.Sprint("radio", radio)))
}

// Radios returns how many radios are served.
func (s *Server) Radios() int { return len(s.endpoints) }

// Now returns the time on the clock of Options.OnAir.
func (s *Server) Now() time.Duration { return time.Since(s.started) }

// Close stops serving, and closes the ports.
func (s *Server) Close() error {
	s.waker.wake()
	<-s.done
	return s.release()
}

func (s *Server) release() error {
	errs := []error{s.waker.close()}
	for _, e := range s.endpoints {
		errs = append(errs, e.close())
	}
	if s.folder != "" {
		errs = append(errs, os.RemoveAll(s.folder))
	}
	return errors.Join(errs...)
}

// StartLive is Start for a host in the same process. It also returns the testbed with the radios' addresses.
func StartLive(t *testbed.Testbed, o Options) (*Server, *testbed.Testbed, error) {
	s, err := Start(t, o)
	if err != nil {
		return nil, nil, err
	}
	text, err := t.WithRadios(s.Addresses)
	if err == nil {
		t, err = testbed.Parse(t.Path, text)
	}
	if err != nil {
		return nil, nil, errors.Join(err, s.Close())
	}
	return s, t, nil
}
