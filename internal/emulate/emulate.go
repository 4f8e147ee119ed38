// Package emulate serves a testbed's simulated links as radios on real ports.
package emulate

import (
	"errors"
	"fmt"
	"time"

	wire "hilctl/firmware_iface"
	"hilctl/hw"
	"hilctl/internal/testbed"
	"hilctl/sim"
)

// maxOwnRadios is how many links get a radio each. Beyond it they share, to spare descriptors.
const maxOwnRadios = 64

// Server is a set of emulated radios that are ready for a host.
type Server struct {
	// Addresses holds the address of each of the testbed's links.
	Addresses []string

	emulator  *sim.Emulator
	endpoints []*endpoint
	started   time.Time
	waker     *waker
	done      chan struct{}
}

// Start opens a pseudo-terminal for each radio, and serves them until Close.
// Links that share a radio in the testbed share one here.
func Start(t *testbed.Testbed, seed uint64) (*Server, error) {
	links, err := t.Simulation(true)
	if err != nil {
		return nil, err
	}
	radios, err := sim.NewRadios(t.Problem, links, seed)
	if err != nil {
		return nil, err
	}
	groups := group(t)
	s := &Server{Addresses: make([]string, len(links)), started: time.Now(), done: make(chan struct{})}
	if s.emulator, err = sim.NewEmulator(radios, groups); err != nil {
		return nil, err
	}
	if s.waker, err = newWaker(); err != nil {
		return nil, err
	}
	for _, group := range groups {
		e, err := openPseudoTerminal()
		if err != nil {
			return nil, errors.Join(fmt.Errorf("cannot open a pseudo-terminal: %w", err), s.release())
		}
		s.endpoints = append(s.endpoints, e)
		for _, link := range group {
			s.Addresses[link] = e.address
		}
	}
	go s.serve()
	return s, nil
}

func group(t *testbed.Testbed) [][]int {
	var groups [][]int
	shared := map[string]int{}
	perRadio := min((len(t.Radios)+maxOwnRadios-1)/maxOwnRadios, wire.MaxLinks)
	homeless := 0
	for link, address := range t.Radios {
		if address == nil {
			address = &hw.Address{Target: fmt.Sprint(homeless / perRadio)}
			homeless++
		}
		place, known := shared[address.String()]
		if !known {
			place, groups = len(groups), append(groups, nil)
			shared[address.String()] = place
		}
		groups[place] = append(groups[place], link)
	}
	return groups
}

// Radios returns how many radios are served.
func (s *Server) Radios() int { return len(s.endpoints) }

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
	return errors.Join(errs...)
}

// StartLive is Start for a host in the same process. It also returns the testbed with the radios' addresses.
func StartLive(t *testbed.Testbed, seed uint64) (*Server, *testbed.Testbed, error) {
	s, err := Start(t, seed)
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
