package main

type initCommand struct {
	PublicURL string `placeholder:"URL" help:"The address that people open."`
	Upstream  string `placeholder:"URL" help:"The app to protect."`
}
