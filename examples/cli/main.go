// Command cli signs in to Gatehouse by the device flow, and then makes one request as the user.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"

	"golang.org/x/oauth2"
)

func main() {
	site := flag.String("site", "http://localhost:8420", "Gatehouse's public_url")
	flag.Parse()
	if err := run(context.Background(), *site); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, site string) error {
	config := &oauth2.Config{ClientID: "example-cli", Endpoint: oauth2.Endpoint{
		DeviceAuthURL: site + "/api/auth/oauth/device", TokenURL: site + "/api/auth/oauth/token", AuthStyle: oauth2.AuthStyleInParams,
	}}
	device, err := config.DeviceAuth(ctx, oauth2.SetAuthURLParam("resource", site+"/v1/"))
	if err != nil {
		return err
	}
	fmt.Printf("Open %s and enter the code %s\n", device.VerificationURI, device.UserCode)
	token, err := config.DeviceAccessToken(ctx, device)
	if err != nil {
		return err
	}

	// This client refreshes the token by itself. A real program saves the token, and saves it again after each refresh.
	reply, err := config.Client(ctx, token).Get(site + "/v1/hello")
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	fmt.Println(reply.Status)
	_, err = io.Copy(os.Stdout, reply.Body)
	return err
}
