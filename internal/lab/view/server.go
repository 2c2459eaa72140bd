// Package view serves a page that follows a lab which is up. Nothing that it serves can change the lab.
package view

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/emu-netlab/emu/internal/lab"
	"github.com/emu-netlab/emu/internal/results/replay"
	"github.com/emu-netlab/emu/internal/results/report"
)

// DefaultAddress is any free port.
const DefaultAddress = "127.0.0.1:0"

// Server is the page of one lab.
type Server struct {
	lab      *lab.Lab
	listener net.Listener
	token    string
	page     []byte
	watcher  *watcher
}

// Listen opens a port on the host's loopback. [Server.Serve] must follow.
func Listen(ctx context.Context, l *lab.Lab, name, address string) (*Server, error) {
	where, err := loopbackAddress(address)
	if err != nil {
		return nil, err
	}
	status, err := l.Status(ctx)
	if err != nil {
		return nil, err
	}
	s := &Server{lab: l, token: rand.Text(), watcher: newWatcher(l, status.Graph)}
	if s.page, err = report.LivePage(name, status.Graph); err != nil {
		return nil, err
	}
	if s.listener, err = new(net.ListenConfig).Listen(ctx, "tcp", where.String()); err != nil {
		return nil, fmt.Errorf("%w; choose another port with --listen, or leave that out for a free one", err)
	}
	return s, nil
}

// loopbackAddress reads [HOST:]PORT, and looks no name up.
func loopbackAddress(text string) (netip.AddrPort, error) {
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = "", text
	}
	if host == "" || host == "localhost" {
		host = "127.0.0.1"
	}
	where, err := netip.ParseAddrPort(net.JoinHostPort(host, port))
	if err != nil {
		return where, fmt.Errorf("--listen: %q is neither a port nor a loopback address with one, such as 127.0.0.1:8080", text)
	}
	if !where.Addr().IsLoopback() {
		return where, fmt.Errorf("--listen: %s is not a loopback address; to watch from another machine, forward the port with ssh -L", host)
	}
	return where, nil
}

// URL is the page's, with the token that every request needs.
func (s *Server) URL() string { return fmt.Sprintf("http://%v/?token=%s", s.listener.Addr(), s.token) }

// Serve answers until the context or the lab ends.
func (s *Server) Serve(ctx context.Context) error {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", s.servePage)
	mux.HandleFunc("GET /now", s.serveMoment)
	mux.HandleFunc("GET /plots", s.servePlots)
	mux.HandleFunc("GET /table", s.serveTable)
	server := &http.Server{Handler: s.guard(mux), ReadHeaderTimeout: 10 * time.Second}
	stop := func() { server.Close() }
	defer context.AfterFunc(ctx, stop)()
	defer context.AfterFunc(s.lab.Broken(), stop)()
	if err := server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// guard keeps out other users of the host, who lack the token, and other sites' pages, which
// can reach loopback only under a name of their own.
func (s *Server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		switch {
		case !namesLoopback(r.Host):
			http.Error(w, "emu view answers only to localhost and to loopback addresses", http.StatusMisdirectedRequest)
		case subtle.ConstantTimeCompare([]byte(r.URL.Query().Get("token")), []byte(s.token)) != 1:
			http.Error(w, "open the whole address that emu view printed, with its token", http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// namesLoopback takes any port, since a tunnel may have another.
func namesLoopback(hostHeader string) bool {
	host := (&url.URL{Host: hostHeader}).Hostname()
	addr, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && addr.IsLoopback()
}

func (s *Server) servePage(w http.ResponseWriter, _ *http.Request) { writeHTML(w, s.page) }

func (s *Server) servePlots(w http.ResponseWriter, _ *http.Request) {
	plots, err := report.LivePlots(s.watcher.graph, s.watcher.remembered())
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	writeHTML(w, plots)
}

func (s *Server) serveMoment(w http.ResponseWriter, r *http.Request) {
	moment, err := s.watcher.now(r.Context())
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	writeJSON(w, moment)
}

func (s *Server) serveTable(w http.ResponseWriter, r *http.Request) {
	writeJSON(w, readTable(r.Context(), s.lab, r.URL.Query().Get("node"), r.URL.Query().Get("name")))
}

func writeHTML(w http.ResponseWriter, text []byte) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = w.Write(text) // the browser has left
}

func writeJSON[T replay.Moment | table](w http.ResponseWriter, value T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // the browser has left
}
