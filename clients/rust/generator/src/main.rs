//! Writes prost's messages, tonic's clients, and what the thin layer needs to know about each RPC.

use std::collections::HashMap;
use std::error::Error;
use std::io::{Read, Write, stdin, stdout};

use heck::ToSnakeCase;
use prost::Message;
use prost_build::{Config, Method, Module, Service, ServiceGenerator};
use prost_types::compiler::code_generator_response::{Feature, File};
use prost_types::compiler::{CodeGeneratorRequest, CodeGeneratorResponse};
use prost_types::field_descriptor_proto::Type;
use prost_types::method_options::IdempotencyLevel;
use prost_types::{DescriptorProto, FieldDescriptorProto};

const PACKAGE: &str = "coatcheck.v1";

struct Generator {
    tonic: Box<dyn ServiceGenerator>,
    /// By full name, such as `.coatcheck.v1.Artifact`.
    messages: HashMap<String, DescriptorProto>,
}

impl Generator {
    fn field(&self, message: &str, name: &str) -> Option<&FieldDescriptorProto> {
        self.messages.get(message)?.field.iter().find(|field| field.name() == name)
    }

    /// An expression for whether `value`, or each item of a batch, has a key that makes it happen once.
    fn happens_once(&self, message: &str, value: &str) -> Option<String> {
        let mut keys = ["request_id", "idempotency_key"].into_iter();
        if let Some(key) = keys.find(|key| self.field(message, key).is_some()) {
            return Some(format!("!{value}.{key}.is_empty()"));
        }
        let items = self.field(message, "items").filter(|field| field.r#type() == Type::Message)?;
        Some(format!("{value}.items.iter().all(|item| {})", self.happens_once(items.type_name(), "item")?))
    }

    fn unary(&self, service: &Service, method: &Method) -> String {
        let Method { input_type, output_type, .. } = method;
        let path = format!("/{}.{}/{}", service.package, service.proto_name, method.proto_name);
        let repeatable = match method.options.idempotency_level() {
            IdempotencyLevel::IdempotencyUnknown => {
                self.happens_once(&method.input_proto_type, "self").unwrap_or("false".into())
            }
            _ => "true".into(),
        };
        format!(
            "impl crate::Unary for {input_type} {{
                type Response = {output_type};
                const PATH: &'static str = {path:?};
                fn is_repeatable(&self) -> bool {{ {repeatable} }}
            }}"
        )
    }

    fn paged(&self, method: &Method) -> Option<String> {
        self.field(&method.input_proto_type, "page_token")?;
        self.field(&method.output_proto_type, "next_page_token")?;
        Some(format!(
            "impl crate::Paged for {} {{
                fn after(self, page: &Self::Response) -> Option<Self> {{
                    let page_token = page.next_page_token.clone();
                    (!page_token.is_empty()).then_some(Self {{ page_token, ..self }})
                }}
            }}",
            method.input_type
        ))
    }
}

fn accessor(Service { name, .. }: &Service) -> String {
    let snake = name.to_snake_case();
    format!(
        "impl crate::Client {{
            /// tonic's client for `{name}`, with this client's address and identity.
            pub fn {snake}(&self) -> {snake}_client::{name}Client<crate::Transport> {{
                {snake}_client::{name}Client::with_origin(self.transport(), self.origin())
                    .max_decoding_message_size(crate::client::MAX_MESSAGE_BYTES)
            }}
        }}"
    )
}

impl ServiceGenerator for Generator {
    fn generate(&mut self, service: Service, code: &mut String) {
        code.push_str(&accessor(&service));
        for method in &service.methods {
            if !method.client_streaming && !method.server_streaming {
                code.push_str(&self.unary(&service, method));
                code.extend(self.paged(method));
            }
        }
        self.tonic.generate(service, code);
    }

    fn finalize(&mut self, code: &mut String) {
        self.tonic.finalize(code);
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut input = Vec::new();
    stdin().read_to_end(&mut input)?;
    let CodeGeneratorRequest { proto_file, .. } = Message::decode(input.as_slice())?;

    let mut messages = HashMap::new();
    for file in &proto_file {
        for message in &file.message_type {
            messages.insert(format!(".{}.{}", file.package(), message.name()), message.clone());
        }
    }
    let tonic = tonic_prost_build::configure().build_server(false).build_transport(false).service_generator();
    // prost looks into imported messages too, but their code is in prost-types.
    let inputs =
        proto_file.into_iter().map(|file| (Module::from_protobuf_package_name(file.package()), file));
    let mut modules = Config::new()
        .bytes(["."])
        .service_generator(Box::new(Generator { tonic, messages }))
        .generate(inputs.collect())?;

    let content = modules.remove(&Module::from_protobuf_package_name(PACKAGE));
    let file = File { name: Some(format!("{PACKAGE}.rs")), content, ..File::default() };
    let response = CodeGeneratorResponse {
        file: vec![file],
        supported_features: Some(Feature::Proto3Optional as u64),
        ..Default::default()
    };
    Ok(stdout().write_all(&response.encode_to_vec())?)
}
