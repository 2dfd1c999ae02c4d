use coatcheck_client::Reference;

#[test]
fn references_parse_as_models_write_them() {
    for (text, plain) in [
        (" `ARTIFACT://AB7`. ", "artifact://ab7"),
        ("<'artifact://ab7.'>", "artifact://ab7"),
        ("artifact://ab7#", "artifact://ab7"),
        ("artifact://ab7?AS=Json#/Rows/a%20b.", "artifact://ab7?as=json#/Rows/a b."),
        ("artifact://ab7#/total%20", "artifact://ab7#/total%20"),
        ("artifact://ab7#/100%", "artifact://ab7#/100%25"),
    ] {
        assert_eq!(text.parse::<Reference>().unwrap().to_string(), plain);
    }
}

#[test]
fn other_text_is_not_a_reference() {
    let long = format!("artifact://{}", "a".repeat(5000));
    for text in
        ["", "`", "ab7", "artifact://", "see artifact://ab7", "artifact://a b", "artifact://a?b=c", &long]
    {
        assert_eq!(text.parse::<Reference>().expect_err(text).reason(), "NOT_A_REFERENCE");
    }
}

#[test]
fn any_pointer_survives_being_written() {
    let reference = Reference { id: "ab7".into(), form: None, pointer: Some("/größe/%41\r\n#?".into()) };
    assert_eq!(reference.to_string().parse::<Reference>().unwrap(), reference);
}
