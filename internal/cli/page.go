package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/internal/outfile"
	"hilctl/internal/web"
)

// pageFlags are those of the live page.
type pageFlags struct {
	web.Options
	tokenFile string
}

func (f *pageFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.Address, "listen", "", "serve the page, metrics and API at `ADDR`: a port on loopback, or HOST:PORT")
	flags.StringVar(&f.tokenFile, "token-file", "", "take the token for changes from `FILE`, which is made if it is missing")
	flags.StringArrayVar(&f.Hosts, "allow-host", nil, "also answer to the host `NAME` (repeatable)")
}

// listen returns nil if no page is wanted.
func (f *pageFlags) listen(ctx context.Context, log *zap.Logger) (_ *web.Server, err error) {
	if f.Address == "" {
		return nil, nil
	}
	if f.Token, err = readToken(f.tokenFile, "HILCTL_TOKEN"); errors.Is(err, errNoToken) {
		f.Token, err = makeToken(ctx, f.tokenFile, log)
	}
	if err != nil {
		return nil, err
	}
	fragment := ""
	if f.Token == "" {
		f.Token = rand.Text()
		fragment = "#token=" + f.Token
	}
	server, err := web.Listen(f.Options)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	log.Info("the live page is at " + server.URL() + fragment)
	return server, nil
}

var errNoToken = errors.New("is missing or empty")

// readToken takes a secret from a file or else the environment, since every user can see a command line.
func readToken(path, variable string) (string, error) {
	if path == "" {
		return os.Getenv(variable), nil
	}
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("cannot use the token's file: %w", err)
	}
	// A power cut can leave a file of zeros.
	switch words := strings.Fields(strings.Trim(string(data), "\x00")); len(words) {
	case 0:
		return "", fmt.Errorf("the token's file %s %w: put one word in it", path, errNoToken)
	case 1:
		return words[0], nil
	}
	return "", failed(fmt.Errorf("%s holds no token: put one word in it", path))
}

// makeToken draws a token and writes it down. On a full disk it goes on trying until the context ends.
func makeToken(ctx context.Context, path string, log *zap.Logger) (string, error) {
	const retryInterval = time.Second
	token := rand.Text()
	write := func() error { return outfile.Write(path, []byte(token+"\n"), outfile.Private) }
	err := write()
	if !outfile.IsFull(err) {
		return token, err
	}
	log.Warn(err.Error() + "; until then nobody knows the token, and the run takes no changes")
	go func() {
		for ticks := time.Tick(retryInterval); ; {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
			}
			if write() == nil {
				return
			}
		}
	}()
	return token, nil
}
