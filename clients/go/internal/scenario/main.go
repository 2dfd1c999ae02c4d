// Command scenario is this client's part in test/clients/languages.test.ts.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strconv"

	"coatcheck.invalid/coatcheck"
)

func main() {
	client, err := coatcheck.New()
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	switch args := os.Args[1:]; {
	case len(args) > 0 && args[0] == "write":
		for _, path := range args[1:] {
			if artifact, err := client.PutFile(ctx, path, nil); succeeded(err) {
				fmt.Println(artifact.Uri)
			}
		}
	case len(args) > 1 && args[0] == "read":
		for n, reference := range args[2:] {
			if !succeeded(client.DownloadFile(ctx, reference, filepath.Join(args[1], strconv.Itoa(n)))) {
				continue
			}
			if a, err := client.Get(ctx, reference); succeeded(err) {
				printJSON(map[string]any{"filename": a.Filename, "size": a.SizeBytes, "sha256": a.Sha256})
			}
		}
	default:
		log.Fatal("usage: scenario write FILE... | read FOLDER REFERENCE...")
	}
}

func succeeded(err error) bool {
	var failure *coatcheck.Error
	if errors.As(err, &failure) {
		printJSON(map[string]any{"error": failure.Code.String()})
	} else if err != nil {
		log.Fatal(err)
	}
	return err == nil
}

func printJSON(value any) {
	if err := json.NewEncoder(os.Stdout).Encode(value); err != nil {
		log.Fatal(err)
	}
}
