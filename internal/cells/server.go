package cells

import (
	"errors"
	"fmt"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"hilctl/internal/listen"
)

// ErrUnavailable marks a server that cannot be started or joined now, though nothing given for it is wrong in itself.
var ErrUnavailable = errors.New("is unavailable")

// Server is an embedded NATS server.
type Server struct{ nats *server.Server }

// Serve starts a server at a port, or a host and port. Only with a token may other machines reach it.
func Serve(address, token string) (*Server, error) {
	bareHost := listen.Loopback
	if token != "" {
		bareHost = "0.0.0.0"
	}
	host, port, err := listen.Split(address, bareHost)
	if err != nil {
		return nil, err
	}
	if token == "" && !listen.IsLoopback(host) {
		return nil, fmt.Errorf("anyone who reaches %s could move the site's budgets: give --nats-token-file, or serve on a bare port", address)
	}
	if port == 0 {
		port = server.RANDOM_PORT
	}
	nats, err := server.NewServer(&server.Options{Host: host, Port: port, Authorization: token, NoSigs: true, MaxPayload: maxMessage})
	if err != nil {
		return nil, err
	}
	var log fatalLog
	nats.SetLogger(&log, false, false)
	if nats.Start(); log.cause.Load() == nil && nats.ReadyForConnections(10*time.Second) {
		return &Server{nats}, nil
	}
	nats.Shutdown()
	cause := errors.New("it did not start")
	if fatal := log.cause.Load(); fatal != nil {
		cause = *fatal
	}
	return nil, fmt.Errorf("NATS %w at %s (%w): choose another port", ErrUnavailable, net.JoinHostPort(host, strconv.Itoa(port)), cause)
}

// URL returns where this machine reaches the server.
func (s *Server) URL() string { return "nats://" + listen.Local(s.nats.Addr()) }

// Close stops the server.
func (s *Server) Close() {
	s.nats.Shutdown()
	s.nats.WaitForShutdown()
}

// fatalLog keeps the reason why a server stopped, which it tells only its logger.
type fatalLog struct{ cause atomic.Pointer[error] }

func (l *fatalLog) Fatalf(format string, args ...any) {
	l.cause.Store(new(fmt.Errorf(format, args...)))
}

func (*fatalLog) Noticef(string, ...any) {}
func (*fatalLog) Warnf(string, ...any)   {}
func (*fatalLog) Errorf(string, ...any)  {}
func (*fatalLog) Debugf(string, ...any)  {}
func (*fatalLog) Tracef(string, ...any)  {}
