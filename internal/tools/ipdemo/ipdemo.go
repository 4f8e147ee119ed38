// Package ipdemo sends a download and a ping between the two nodes of hilctl demo --ip, through the kernel's own TCP and UDP.
package ipdemo

import (
	"context"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"hilctl/internal/testbed"
	"hilctl/phy"
)

//go:embed demo.yaml
var demoTestbed []byte

// Testbed returns the demo's.
func Testbed() (*testbed.Testbed, error) { return testbed.Parse("demo.yaml", demoTestbed) }

const (
	base, rover  = 0, 1
	pingInterval = 250 * time.Millisecond
	// The latest mostPings round trips make the median.
	mostPings = 1000
)

// Traffic is what the demo's programs measure for themselves.
type Traffic struct {
	listener *net.TCPListener
	echo     *net.UDPConn
	ping     *net.UDPConn
	inside   func(node int, work func() error) error

	started    time.Time
	downloaded int64
	sent       int
	answered   int
	roundTrips []time.Duration
}

// Open makes the sockets. inside runs work in a node's namespace.
func Open(t *testbed.Testbed, inside func(node int, work func() error) error) (*Traffic, error) {
	d := &Traffic{inside: inside}
	anyPort := netip.AddrPortFrom(t.Nodes[base].Addresses[0].Addr(), 0)
	err := inside(base, func() (err error) {
		if d.listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(anyPort)); err == nil {
			d.echo, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(anyPort))
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return d, inside(rover, func() (err error) {
		d.ping, err = net.DialUDP("udp", nil, d.echo.LocalAddr().(*net.UDPAddr))
		return err
	})
}

// Run keeps the traffic going until the context ends, and returns what it measured.
func (d *Traffic) Run(ctx context.Context) string {
	d.started = time.Now()
	var programs sync.WaitGroup
	for _, program := range []func(context.Context){d.serve, d.download, d.answerPings, d.sendPings, d.timePings} {
		programs.Go(func() { program(ctx) })
	}
	<-ctx.Done()
	seconds := time.Since(d.started).Seconds()
	_ = errors.Join(d.listener.Close(), d.echo.Close(), d.ping.Close()) // closing only wakes the programs
	programs.Wait()
	text := fmt.Sprintf("The rover downloaded %d kB from the base over TCP, at %v. Beside that, %d of %d UDP pings came back", d.downloaded/1000, phy.BitRate(8*float64(d.downloaded)/seconds), d.answered, d.sent)
	if slices.Sort(d.roundTrips); d.answered > 0 {
		text += fmt.Sprintf(", in a median of %v", d.roundTrips[len(d.roundTrips)/2].Round(time.Millisecond))
	}
	return text + "."
}

func (d *Traffic) serve(ctx context.Context) {
	conn, err := d.listener.Accept()
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	for block := make([]byte, 16<<10); err == nil; {
		_, err = conn.Write(block)
	}
}

func (d *Traffic) download(ctx context.Context) {
	var conn net.Conn
	if d.inside(rover, func() (err error) {
		conn, err = new(net.Dialer).DialTCP(ctx, "tcp", netip.AddrPort{}, d.listener.Addr().(*net.TCPAddr).AddrPort())
		return err
	}) != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	d.downloaded, _ = io.Copy(io.Discard, conn) // it ends by being closed
}

func (d *Traffic) answerPings(context.Context) {
	for packet := make([]byte, binary.MaxVarintLen64); ; {
		size, from, err := d.echo.ReadFromUDPAddrPort(packet)
		if err != nil {
			return
		}
		_, _ = d.echo.WriteToUDPAddrPort(packet[:size], from) // a ping that is lost shows in the count
	}
}

func (d *Traffic) sendPings(ctx context.Context) {
	for ticks := time.Tick(pingInterval); ; d.sent++ {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			_, _ = d.ping.Write(binary.AppendVarint(nil, int64(time.Since(d.started)))) // a ping that is lost shows in the count
		}
	}
}

func (d *Traffic) timePings(context.Context) {
	for packet := make([]byte, binary.MaxVarintLen64); ; d.answered++ {
		size, err := d.ping.Read(packet)
		if err != nil {
			return
		}
		sentAt, _ := binary.Varint(packet[:size])
		d.roundTrips = append(d.roundTrips[max(0, len(d.roundTrips)+1-mostPings):], time.Since(d.started)-time.Duration(sentAt))
	}
}
