package emulate

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sync/errgroup"

	"hilctl/internal/emulate/rakmodule"
	"hilctl/internal/emulate/sx1262chip"
	"hilctl/internal/lora"
	"hilctl/internal/testbed"
)

// plainBoard is the wiring of an SX1262 that the file says nothing of.
const plainBoard = "?busy=GPIO20&reset=GPIO18"

// LoRaServer serves an air's RAK3172s on pseudo-terminals, and its SX1262s on sockets.
type LoRaServer struct {
	*LoRaAir
	// Live is the testbed with their addresses, and Text is its file.
	Live *testbed.Testbed
	Text []byte

	folder  string
	stop    context.CancelFunc
	serving errgroup.Group
}

// StartLoRa gives each node a radio of the kind, until Close. With no kind each keeps its own, and those that have none take turns.
func StartLoRa(t *testbed.Testbed, kind lora.Kind, o LoRaOptions) (*LoRaServer, error) {
	if err := checkForAir(t, "869.525MHz"); err != nil {
		return nil, err
	}
	// The air needs the boards' wiring before they have ports.
	_, draft, err := withDevices(t, func(node int) string { return addressOf(t, node, kind, fmt.Sprint("/", node, lora.SocketSuffix)) })
	if err != nil {
		return nil, err
	}
	s := new(LoRaServer)
	if s.LoRaAir, err = NewLoRaAir(draft, t, o); err != nil {
		return nil, err
	}
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	ports := make([]string, len(t.Nodes))
	for node := range ports {
		if ports[node], err = s.serve(ctx, node); err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	if s.Text, s.Live, err = withDevices(t, func(node int) string { return addressOf(t, node, kind, ports[node]) }); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// addressOf keeps the wiring that a node's own address gives, if that is of the kind.
func addressOf(t *testbed.Testbed, node int, kind lora.Kind, port string) string {
	n, wiring := &t.Nodes[node], ""
	if n.LoRa != nil && (kind == "" || kind == n.LoRa.Address.Kind) {
		if _, query, has := strings.Cut(n.Device, "?"); has {
			wiring = "?" + query
		}
		kind = n.LoRa.Address.Kind
	} else if kind == "" {
		kinds := []lora.Kind{lora.SX1262, lora.RAK3172}
		kind = kinds[node%len(kinds)]
	}
	if kind == lora.SX1262 && wiring == "" {
		wiring = plainBoard
	}
	return string(kind) + "://" + port + wiring
}

func (s *LoRaServer) serve(ctx context.Context, node int) (port string, err error) {
	if module, isModule := s.Radios[node].(*rakmodule.Module); isModule {
		port, wait, err := module.ServePTY(ctx)
		if err == nil {
			s.serving.Go(wait)
		}
		return port, err
	}
	if s.folder == "" {
		if s.folder, err = os.MkdirTemp("", "hilctl-lora-"); err != nil {
			return "", err
		}
	}
	port = filepath.Join(s.folder, fmt.Sprint(node, lora.SocketSuffix))
	listener, err := net.Listen("unix", port)
	if err != nil {
		return "", fmt.Errorf("%w: set TMPDIR to a folder with a short path", err)
	}
	s.serving.Go(func() error { return s.Radios[node].(*sx1262chip.Chip).Serve(ctx, listener) })
	return port, nil
}

// Close ends the radios, and completes the books.
func (s *LoRaServer) Close() error {
	s.stop()
	err := s.serving.Wait()
	if s.Air.Close(); s.folder != "" {
		err = errors.Join(err, os.RemoveAll(s.folder))
	}
	return err
}
