// Command go-middleware is an app with Gatehouse inside it.
package main

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"os"
	"time"

	"github.com/goccy/go-yaml"

	"github.com/gatehouse/gatehouse"
)

func main() { log.Fatal(run()) }

func run() error {
	// The library reads no file and no variable. A Config written in Go does as well.
	text, err := os.ReadFile("gatehouse.yaml")
	if err != nil {
		return err
	}
	var cfg gatehouse.Config
	if err := yaml.UnmarshalWithOptions(text, &cfg, yaml.Strict()); err != nil {
		return err
	}
	cfg.Logger = slog.Default() // Without one, the log is JSON.
	g, err := gatehouse.New(context.Background(), cfg)
	if err != nil {
		return err
	}
	defer g.Close()

	mux := http.NewServeMux()
	mux.HandleFunc("GET /about", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintln(w, "Anyone may read this.")
	})
	mux.HandleFunc("GET /{$}", hello)
	mux.Handle("GET /reports", g.Require(gatehouse.Rule{Admin: true})(http.HandlerFunc(reports)))

	server := &http.Server{Addr: cfg.Listen, Handler: g.Handler(mux), ReadHeaderTimeout: 10 * time.Second}
	return server.ListenAndServe()
}

// hello matches no rule, so it needs a signed-in user.
func hello(w http.ResponseWriter, r *http.Request) {
	id, _ := gatehouse.IdentityFrom(r.Context())
	fmt.Fprintln(w, "Hello,", id.Email)
}

func reports(w http.ResponseWriter, _ *http.Request) {
	fmt.Fprintln(w, "Only admins may read this.")
}
