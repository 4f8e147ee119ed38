// Package web serves a run's live page, metrics and JSON API. docs/operating.md lists the routes.
package web

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"strconv"
	"time"

	"golang.org/x/net/netutil"

	"hilctl/internal/listen"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/internal/web/history"
)

//go:embed page/*.html page/*.css page/*.js page/uplot/*.css page/uplot/*.js page/uplot/LICENSE
var files embed.FS

// These bound what clients can hold: a client that stops reading is cut off.
const (
	maxConnections = 64
	patience       = 10 * time.Second
)

// Run is what is served. Any goroutine may call its methods.
type Run interface {
	Status() (*result.Run, error)
	History(from int) (*history.Excerpt, error)
	Stalled() bool
	Edit(testbed.Edit) error
	SetPaused(bool) error
}

// Options says where to serve, and whom.
type Options struct {
	// Address is a host and port, or a bare port on loopback.
	Address string
	// Token must come with every change.
	Token string
	// Hosts are more names by which clients may reach this machine.
	Hosts []string
}

// Server has its port from Listen on, and answers from Serve on.
type Server struct {
	guard    guard
	listener net.Listener
	http     *http.Server
}

// Listen takes the port.
func Listen(o Options) (*Server, error) {
	host, port, err := listen.Split(o.Address, listen.Loopback)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, strconv.Itoa(port)))
	if err != nil {
		return nil, fmt.Errorf("%w: choose another port, or an address of this machine", err)
	}
	return &Server{guard: newGuard(host, o), listener: netutil.LimitListener(listener, maxConnections)}, nil
}

// URL returns the page's address.
func (s *Server) URL() string { return "http://" + listen.Local(s.listener.Addr()) + "/" }

// Serve answers for a run, until Close.
func (s *Server) Serve(run Run) {
	page, _ := fs.Sub(files, "page") // the folder is built in
	routes, a := http.NewServeMux(), api{run}
	routes.Handle("GET /", http.FileServerFS(page))
	routes.Handle("GET /metrics", metricsHandler(run))
	routes.HandleFunc("GET /healthz", a.health)
	routes.HandleFunc("GET /api/status", a.status)
	routes.HandleFunc("GET /api/history", a.history)
	routes.HandleFunc("POST /api/edit", s.guard.withToken(a.edit))
	routes.HandleFunc("POST /api/pause", s.guard.withToken(a.pause(true)))
	routes.HandleFunc("POST /api/resume", s.guard.withToken(a.pause(false)))
	s.http = &http.Server{
		Handler: s.guard.fromHere(routes), MaxHeaderBytes: 16 << 10, ErrorLog: log.New(io.Discard, "", 0),
		ReadTimeout: patience, WriteTimeout: patience, IdleTimeout: patience,
	}
	// This returns when the listener is closed.
	go func() { _ = s.http.Serve(s.listener) }()
}

// Close frees the port, after a moment for answers that are on their way.
func (s *Server) Close() error {
	if s.http == nil {
		return s.listener.Close()
	}
	ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
	defer cancel()
	if err := s.http.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return s.http.Close()
}
