package web

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"hilctl/internal/testkit"
)

func TestABarePortIsOpenToThisMachineOnly(t *testing.T) {
	server := testkit.Must(Listen(Options{Address: "0"}))
	if address := server.listener.Addr().String(); !strings.HasPrefix(address, "127.0.0.1:") {
		t.Error("it listens on", address)
	}
	testkit.OK(t, server.Close())
}

// In a frame, another site could lead a user to click the page's own buttons.
func TestNoOtherSiteMayFrameThePageOrLendItScripts(t *testing.T) {
	answer := httptest.NewRecorder()
	guard{}.fromHere(http.NotFoundHandler()).ServeHTTP(answer, httptest.NewRequest("GET", "http://127.0.0.1/", nil))
	testkit.Contains(t, answer.Header().Get("Content-Security-Policy"), "frame-ancestors 'none'", "default-src 'self';")
}
