// Command mcp is an MCP server with a free tool and a paid one. It has no auth code: Gatehouse stands in front of it.
package main

import (
	"context"
	"flag"
	"log"
	"net/http"
	"strings"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

type shoutInput struct {
	Text string `json:"text" jsonschema:"what to shout"`
}

func whoami(_ context.Context, call *mcp.CallToolRequest, _ struct{}) (*mcp.CallToolResult, any, error) {
	h := call.Extra.Header
	return say(h.Get("X-Gatehouse-Email") + ", on the " + h.Get("X-Gatehouse-Plan") + " plan"), nil, nil
}

func shout(_ context.Context, _ *mcp.CallToolRequest, in shoutInput) (*mcp.CallToolResult, any, error) {
	return say(strings.ToUpper(in.Text) + "!"), nil, nil
}

func say(text string) *mcp.CallToolResult {
	return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: text}}}
}

func main() {
	listen := flag.String("listen", "127.0.0.1:3000", "the address to serve on, which only Gatehouse should reach")
	flag.Parse()

	server := mcp.NewServer(&mcp.Implementation{Name: "example", Version: "1.0.0"}, nil)
	mcp.AddTool(server, &mcp.Tool{Name: "whoami", Description: "Says who you are signed in as."}, whoami)
	mcp.AddTool(server, &mcp.Tool{Name: "shout", Description: "Puts a text into capitals."}, shout)

	// On loopback the SDK refuses any other Host. Leave that on, or a web page could get past Gatehouse by DNS rebinding.
	options := &mcp.StreamableHTTPOptions{Stateless: true}
	mux := http.NewServeMux()
	mux.Handle("/mcp", mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, options))
	log.Fatal((&http.Server{Addr: *listen, Handler: mux, ReadHeaderTimeout: 10 * time.Second}).ListenAndServe())
}
