package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/check"
	"github.com/gatehouse/gatehouse/internal/feature/certificate"
	"github.com/gatehouse/gatehouse/internal/infra/mail"
)

type checkCommand struct {
	Offline bool `help:"Check the settings alone, and call no service."`
}

func (c *checkCommand) Run(ctx context.Context, src *source) error {
	loaded, err := src.load(nil)
	if err != nil {
		return err
	}
	s := loaded.Settings
	tlsErr := certificate.CheckFiles(s.TLS)
	_, mailErr := mail.New(s)
	_, logoErr := config.ReadLogo(s.Brand)
	if err := errors.Join(tlsErr, mailErr, logoErr); err != nil {
		return err
	}
	fmt.Printf("The settings are valid (method: %s, sign-up: %s, rules: %d).\n", s.Method, whoSignsUp(s), len(s.Routes))
	for _, w := range s.Warnings() {
		fmt.Printf("warn  %s: %s\n", w.Key, w.Text)
	}
	if c.Offline {
		return nil
	}
	return check.Run(ctx, s, os.Stdout)
}
