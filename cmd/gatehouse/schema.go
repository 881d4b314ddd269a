package main

import (
	"fmt"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

type schemaCommand struct{}

func (schemaCommand) Run() error {
	schema, err := config.Schema()
	if err != nil {
		return err
	}
	_, err = fmt.Printf("%s\n", schema)
	return err
}
