package node

import (
	"context"
	"errors"
	"fmt"

	"go.uber.org/zap"

	"hilctl/internal/node/device"
	"hilctl/internal/node/remote"
	"hilctl/internal/testbed"
)

// Serve runs one node for a controller on another host, until the context ends. It calls ready once it listens.
func Serve(ctx context.Context, t *testbed.Testbed, number int, log *zap.Logger, ready func()) (err error) {
	config := &t.Nodes[number]
	if config.Host == "" {
		return fmt.Errorf("node %q has no host, so hilctl run starts it itself. To run it apart, add this machine's wired address and a port to it, like host: lab-pc:5700", config.Name)
	}
	if err := checkRemote(config); err != nil {
		return err
	}
	key, err := remote.ReadKey(config)
	if err != nil {
		return err
	}
	warnOfKey(log, config)
	conn, err := remote.Listen(config)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }() // the server may have closed it
	l, err := newLocal(t, number, &Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, l.Close()) }()
	if err := l.start(ctx, number, nil, log); err != nil {
		return err
	}
	warnIfHidden(log, l)
	ready()
	return remote.NewServer(t, number, key, l.Station, device.Now, log).Serve(ctx, conn)
}
