package web

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"

	"hilctl/internal/listen"
	"hilctl/internal/show/result"
)

// Fetch asks a run for its status, at a URL or at the address that it listens on.
func Fetch(ctx context.Context, address string) (*result.Run, error) {
	if !strings.Contains(address, "://") {
		host, port, err := listen.Split(address, listen.Loopback)
		if err != nil {
			return nil, err
		}
		address = "http://" + net.JoinHostPort(host, strconv.Itoa(port))
	}
	address, _, _ = strings.Cut(address, "#")
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimSuffix(address, "/")+"/api/status", nil)
	if err != nil {
		return nil, err
	}
	response, err := (&http.Client{Timeout: patience}).Do(request)
	if err != nil {
		return nil, fmt.Errorf("no run answers (%w): give the address of its --listen", err)
	}
	defer func() { _ = response.Body.Close() }()
	var body struct {
		result.Run
		Error string `json:"error"`
	}
	err = json.NewDecoder(io.LimitReader(response.Body, 64<<20)).Decode(&body)
	if body.Error != "" {
		return nil, fmt.Errorf("%s answers %q", address, body.Error)
	} else if err != nil || len(body.Links) == 0 {
		return nil, fmt.Errorf("what answers at %s is not hilctl: give the address of its --listen", address)
	}
	return &body.Run, nil
}
