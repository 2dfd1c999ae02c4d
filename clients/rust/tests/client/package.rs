use std::fs;
use std::path::Path;

use crate::server::{CRATE, SERVER, command, output_of, scratch};

const README: &str = include_str!("../../README.md");

fn code_block(language: &str) -> &'static str {
    README.split("```").find_map(|block| block.strip_prefix(language)).unwrap()
}

#[test]
fn the_readme_installs_and_runs_outside_the_checkout() {
    let folder = scratch("readme");
    std::os::unix::fs::symlink(Path::new(CRATE).join("../.."), folder.join("coatcheck")).unwrap();
    output_of(command("cargo", &folder).args(["new", "--vcs", "none", "readme-example"]));
    let project = folder.join("readme-example");
    let example = code_block("rust\n");
    fs::write(project.join("src/main.rs"), example).unwrap();
    // With the same versions and profile, the dependencies that are built already are used again.
    fs::copy(Path::new(CRATE).join("Cargo.lock"), project.join("Cargo.lock")).unwrap();
    let manifest = include_str!("../../Cargo.toml");
    fs::create_dir(project.join(".cargo")).unwrap();
    fs::write(project.join(".cargo/config.toml"), &manifest[manifest.find("[profile").unwrap()..]).unwrap();
    output_of(command("sh", &project).args(["-ec", code_block("sh\n")]));

    let printed = output_of(command("cargo", &project).arg("run").env("ARTIFACT_GRPC_ADDR", &SERVER.url));
    let promised: Vec<_> = example.lines().filter_map(|line| Some(line.split_once("; // ")?.1)).collect();
    assert_eq!(printed.lines().collect::<Vec<_>>(), promised);

    let https = SERVER.url.replace("http", "https");
    let refused = command("cargo", &project).arg("run").env("ARTIFACT_GRPC_ADDR", https).output().unwrap();
    assert!(String::from_utf8_lossy(&refused.stderr).contains("Turn on the feature `tls`"));
}

#[test]
fn every_service_and_rpc_of_the_protos_is_exposed() {
    let root = Path::new(CRATE).join("../..");
    let build = "node_modules/@bufbuild/buf/bin/buf build --path proto/coatcheck/v1 --exclude-imports -o -";
    let image = command("node", &root).args(build.split(' ')).output().unwrap().stdout;
    let descriptors: prost_types::FileDescriptorSet = prost::Message::decode(&image[..]).unwrap();
    let services: Vec<_> = descriptors.file.into_iter().flat_map(|file| file.service).collect();
    assert!(!services.is_empty());

    let generated = include_str!("../../src/generated/coatcheck.v1.rs");
    for service in services {
        let name = service.name();
        let paths = service.method.iter().map(|method| format!("\"/coatcheck.v1.{name}/{}\"", method.name()));
        for text in paths.chain([format!("::{name}Client<crate::Transport>")]) {
            assert!(generated.contains(&text), "{text} is missing. Run `npm run generate -- rust`.");
        }
    }
}
