// Package listen reads the addresses at which hilctl serves.
package listen

import (
	"cmp"
	"fmt"
	"net"
	"strconv"
	"strings"
)

// Loopback is where a bare port is served, unless there is a reason to do otherwise.
const Loopback = "127.0.0.1"

// Split reads "PORT" and ":PORT", which are on bareHost, and "HOST:PORT".
func Split(address, bareHost string) (host string, port int, err error) {
	full := address
	if !strings.Contains(address, ":") {
		full = ":" + address
	}
	host, digits, err := net.SplitHostPort(full)
	number, notNumber := strconv.ParseUint(digits, 10, 16)
	if err != nil || notNumber != nil {
		return "", 0, fmt.Errorf("%q is no address: give a port such as 8080, or a host and port such as 0.0.0.0:8080", address)
	}
	return cmp.Or(host, bareHost), int(number), nil
}

// IsLoopback reports whether only this machine can reach a host.
func IsLoopback(host string) bool {
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

// Local returns the host and port at which this machine reaches a TCP listener.
func Local(listening net.Addr) string {
	address := *listening.(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.ParseIP(Loopback)
	}
	return address.String()
}
