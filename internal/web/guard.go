package web

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"hilctl/internal/listen"
)

// guard keeps out what another site makes a user's browser ask.
type guard struct {
	token string
	// names are the host names that mean this machine.
	names []string
}

func newGuard(host string, o Options) guard {
	g := guard{token: o.Token, names: append([]string{host}, o.Hosts...)}
	if name, err := os.Hostname(); err == nil && !listen.IsLoopback(host) {
		g.names = append(g.names, name, name+".local")
	}
	return g
}

// knows refuses unknown names, since another site can point its own at this machine.
func (g guard) knows(hostAndPort string) bool {
	host := (&url.URL{Host: hostAndPort}).Hostname()
	return listen.IsLoopback(host) || slices.ContainsFunc(g.names, func(name string) bool { return strings.EqualFold(name, host) })
}

// reachedAt reports whether the Host header is the very address that the request came to.
func reachedAt(r *http.Request) bool {
	local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return ok && local.IP.Equal(net.ParseIP((&url.URL{Host: r.Host}).Hostname()))
}

func (g guard) fromHere(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		switch origin := r.Header.Get("Origin"); {
		case !g.knows(r.Host) && !reachedAt(r):
			refuse(w, http.StatusForbidden, fmt.Errorf("the host %q is unknown here: use this machine's address, or add --allow-host NAME", r.Host))
		case origin != "" && !strings.EqualFold(origin, "http://"+r.Host) && !strings.EqualFold(origin, "https://"+r.Host):
			refuse(w, http.StatusForbidden, fmt.Errorf("pages from %q may not use this API: open hilctl's own page", origin))
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func (g guard) withToken(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if g.token == "" || !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare([]byte(token), []byte(g.token)) != 1 {
			w.Header().Set("WWW-Authenticate", "Bearer")
			refuse(w, http.StatusUnauthorized, errors.New("changes need the run's token: send Authorization: Bearer TOKEN"))
			return
		}
		next(w, r)
	}
}
