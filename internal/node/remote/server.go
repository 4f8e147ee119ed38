package remote

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/listen"
	"hilctl/internal/node/station"
	"hilctl/internal/testbed"
)

// A controller that has not been heard for the longer of these has lost its claim on the node.
const claimTime, claimSlots = time.Second, 3

// Listen opens a node's port. A host's name may stand for a loopback address on the host itself, so with a key it means all addresses.
func Listen(n *testbed.Node) (*net.UDPConn, error) {
	host, port, _ := net.SplitHostPort(n.Host) // the testbed has checked it
	if net.ParseIP(host) == nil && !listen.IsLoopback(host) {
		host = ""
	}
	conn, err := net.ListenPacket("udp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, fmt.Errorf("node %q cannot listen at %s (%w): check that this is the host which the testbed names, and that the port is free", n.Name, n.Host, err)
	}
	return conn.(*net.UDPConn), nil
}

// Server lets one controller at a time command a station.
type Server struct {
	station     *station.Station
	now         func() time.Duration
	log         *zap.Logger
	seal        *seal
	fingerprint uint64
	claim       time.Duration
	in, out     *message
	buffer      []byte

	// offer is the session that the next controller must name. Each is used once, so nothing recorded from an earlier one is believed.
	offer               uint64
	run, session, count uint64
	heardAt             time.Duration
	// present says that the log last told of a controller.
	present  bool
	rejected int64
}

// NewServer takes the node's key from ReadKey. The log should hold back repeats.
func NewServer(t *testbed.Testbed, number int, key []byte, s *station.Station, now func() time.Duration, log *zap.Logger) *Server {
	links := len(station.Peers(t, number))
	return &Server{
		station: s, now: now, log: log, seal: newSeal(key, t.Nodes[number].Name), fingerprint: fingerprint(t), claim: max(claimTime, claimSlots*t.Problem.Slot),
		in: newMessage(links), out: newMessage(links), buffer: make([]byte, mostDatagram), offer: unguessable(),
	}
}

// Serve answers until the context ends, and closes conn.
func (s *Server) Serve(ctx context.Context, conn *net.UDPConn) error {
	defer func() { _ = conn.Close() }() // nothing waits to be written
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	defer s.station.Silence()
	datagram := make([]byte, mostDatagram)
	for {
		_ = conn.SetReadDeadline(time.Now().Add(s.claim)) // if it is closed, the read says so
		size, from, err := conn.ReadFromUDPAddrPort(datagram)
		timeout, _ := errors.AsType[net.Error](err)
		switch {
		case ctx.Err() != nil:
			return nil
		case err == nil:
			if answer := s.handle(datagram[:size], from); answer != nil {
				_, _ = conn.WriteToUDPAddrPort(answer, from) // the controller counts a report that it misses
			}
		case timeout == nil || !timeout.Timeout():
			return err
		}
		if s.present && !s.claimed() {
			s.present = false
			s.log.Warn("cut off from the controller, and silent until it returns")
		}
	}
}

func (s *Server) claimed() bool { return s.session != 0 && s.now()-s.heardAt < s.claim }

// handle returns the answer to a datagram, if it has one.
func (s *Server) handle(datagram []byte, from netip.AddrPort) []byte {
	m := s.in
	if !s.seal.open(datagram, m) || m.kind >= report {
		return s.reject(from, "it is forged or damaged, or its sender has another key or version")
	}
	if m.session != s.session || m.run != s.run || s.session == 0 {
		if answer, admitted := s.meet(m, from); !admitted {
			return answer
		}
	}
	if m.count <= s.count {
		return s.reject(from, "it is a repeat, or out of order")
	}
	s.count, s.heardAt = m.count, s.now()
	if !s.present {
		s.present = true
		s.log.Info("taking grants", zap.Stringer("controller", from))
	}
	switch m.kind {
	case poll:
		s.station.Report(m.since, s.out.report)
		s.out.now, s.out.rejected = int64(s.now()), s.rejected
		return s.answer(report, s.session)
	case orders:
		s.station.Obey(&m.orders)
	case farewell:
		s.session, s.present = 0, false
		s.log.Info("the controller has ended its run")
		fallthrough
	default:
		s.station.Silence()
	}
	return nil
}

// meet deals with a message that is not of the present session.
func (s *Server) meet(m *message, from netip.AddrPort) (answer []byte, admitted bool) {
	switch {
	case m.kind == silence || m.kind == farewell:
		return nil, false // these are sent more than once
	case m.kind != poll:
		return s.reject(from, "it is of an earlier run, or from before this node started"), false
	case m.fingerprint != s.fingerprint:
		s.log.Warn("a controller has another testbed: copy its file to this host, and start hilctl node again")
		return s.answer(otherTestbed, 0), false
	case s.claimed() && m.run != s.run:
		return s.answer(taken, 0), false
	case m.session != s.offer:
		return s.answer(invitation, s.offer), false
	}
	s.station.Silence()
	s.station.Restart()
	s.run, s.session, s.count, s.offer, s.present = m.run, s.offer, 0, unguessable(), false
	return nil, true
}

func (s *Server) answer(k kind, session uint64) []byte {
	s.out.kind, s.out.run, s.out.session, s.out.count = k, s.in.run, session, s.in.count
	return s.seal.close(s.out, s.buffer)
}

func (s *Server) reject(from netip.AddrPort, why string) []byte {
	s.rejected++
	s.log.Warn("rejected a message: "+why, zap.Stringer("from", from.Addr()))
	return nil
}
