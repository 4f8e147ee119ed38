package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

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
func (f *pageFlags) listen(log *zap.Logger) (_ *web.Server, err error) {
	if f.Address == "" {
		return nil, nil
	}
	if f.Token, err = readToken(f.tokenFile, "HILCTL_TOKEN", true); err != nil {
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

// readToken takes a secret from a file or else the environment, since every user can see a command line.
func readToken(path, variable string, create bool) (string, error) {
	if path == "" {
		return os.Getenv(variable), nil
	}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) && create {
		data = []byte(rand.Text() + "\n")
		err = os.WriteFile(path, data, 0o600)
	}
	if err != nil {
		return "", fmt.Errorf("cannot use the token's file: %w", err)
	}
	if words := strings.Fields(string(data)); len(words) == 1 {
		return words[0], nil
	}
	return "", fmt.Errorf("%s holds no token: put one word in it", path)
}
